"""The propagator of each fine step, by the sixth-order Magnus formula.

The formula is that of Blanes, Casas and Ros, BIT 40, 434 (2000), here for row vectors.
"""

from phasewait.compilation import helper
from phasewait.solvers.compiled.lanes import LaneArray, Lanes, constant
from phasewait.solvers.compiled.layout import STENCIL, Layout
from phasewait.solvers.compiled.matrices import fill, multiply

SCRATCH_MATRICES = 8


@helper
def fit_parabolas(rates: LaneArray, duration: Lanes, layout: Layout, out: LaneArray) -> None:
    """Each rate's parabola on each step, times the step; (step, jump) gives (step, jump, 3)."""
    steps, jumps = rates.shape
    for step in range(steps):
        for jump in range(jumps):
            value = slope = curvature = constant(0.0)
            for reach in range(STENCIL // 2):
                later, earlier = step + 1 + reach, step - reach
                after = rates[later if later < steps else later - steps, jump]
                before = rates[earlier, jump]  # a negative index wraps around, as the period does
                value += (after + before) * layout.stencil[0, reach]
                slope += (after - before) * layout.stencil[1, reach]
                curvature += (after + before) * layout.stencil[2, reach]
            out[step, jump, 0] = value * duration
            out[step, jump, 1] = slope * duration
            out[step, jump, 2] = curvature * duration


@helper
def build_steps(
    parabolas: LaneArray,
    layout: Layout,
    absorbing: bool,
    transposed: bool,
    scratch: LaneArray,
    out: LaneArray,
) -> None:
    """U over each step; (step, state, state).

    With `transposed` generators, the steps multiply to the transpose of the propagator under the
    reversed protocol, which has the same generators in the opposite order.
    """
    for step in range(len(out)):
        fill(scratch[:3], 0.0)
        for jump in range(len(layout.sources)):
            source, target = layout.sources[jump], layout.targets[jump]
            row, column = (target, source) if transposed else (source, target)
            for degree in range(3):
                rate = parabolas[step, jump, degree]
                scratch[degree, source, source] -= rate
                if layout.hidden[jump] or not absorbing:
                    scratch[degree, row, column] += rate
        _magnus(scratch)
        _exponential(scratch, out[step])


@helper
def _magnus(scratch: LaneArray) -> None:
    """Replace the generator's value, slope and curvature in scratch[:3] by Ω in scratch[0]."""
    value, slope, curvature = scratch[0].flat, scratch[1].flat, scratch[2].flat
    first, second, xy, yx = scratch[3].flat, scratch[4].flat, scratch[6].flat, scratch[7].flat
    entries = range(scratch[0].size)
    _both_products(scratch, 0, 1)
    for i in entries:
        commutator = yx[i] - xy[i]
        first[i] = commutator - value[i] * 20.0 - curvature[i]
        second[i] = commutator + curvature[i] * 2.0
    _both_products(scratch, 0, 4)
    for i in entries:
        second[i] = slope[i] - (yx[i] - xy[i]) * (1 / 60)
    _both_products(scratch, 3, 4)
    for i in entries:
        value[i] = value[i] + curvature[i] * (1 / 12) + (yx[i] - xy[i]) * (1 / 240)


@helper
def _both_products(scratch: LaneArray, x: int, y: int) -> None:
    multiply(scratch[x], scratch[y], scratch[6])
    multiply(scratch[y], scratch[x], scratch[7])


@helper
def _exponential(scratch: LaneArray, out: LaneArray) -> None:
    """exp(scratch[0]) to degree 12, by Horner's rule in its cube."""
    multiply(scratch[0], scratch[0], scratch[1])
    multiply(scratch[1], scratch[0], scratch[2])
    linear, square, product = scratch[0].flat, scratch[1].flat, scratch[3].flat
    coefficient = 1 / 479001600  # 1/12!
    for i in range(out.size):
        product[i] = scratch[2].flat[i] * coefficient
    for degree in range(9, -1, -3):
        of_square = coefficient * (degree + 3)
        of_linear = of_square * (degree + 2)
        coefficient = of_linear * (degree + 1)
        for i in range(out.size):
            out.flat[i] = product[i] + square[i] * of_square + linear[i] * of_linear
        for i in range(len(out)):
            out[i, i] += coefficient
        if degree:
            multiply(out, scratch[2], scratch[3])
