"""The propagator of each fine step, by the sixth-order Magnus formula.

The formula is that of Blanes, Casas and Ros, BIT 40, 434 (2000), here for row vectors.
"""

from phasewait.arrays import Floats, Integers
from phasewait.compilation import kernel
from phasewait.solvers.compiled.lane_arrays import LaneArray
from phasewait.solvers.compiled.lanes import constant
from phasewait.solvers.compiled.matrices import clear, copy, multiply
from phasewait.solvers.compiled.rules import STENCIL

SCRATCH_MATRICES = 7


@kernel
def fit_parabolas(rates: LaneArray, duration: LaneArray, stencil: Floats, out: LaneArray) -> None:
    """Each rate's parabola on each step, times the step's length; (step, jump, 3).

    `rates` (jump, fine step) are `duration[0]` apart. The steps start at evenly spaced samples.
    """
    jumps, samples = rates.shape
    stride = samples // len(out)
    for jump in range(jumps):
        for step in range(len(out)):
            value = slope = curvature = constant(0.0)
            first = step * stride - (STENCIL // 2 - 1)
            first = first if first >= 0 else first + samples
            for offset in range(STENCIL):
                sample = first + offset
                rate = rates[jump, sample if sample < samples else sample - samples]
                value += rate * stencil[0, offset]
                slope += rate * stencil[1, offset]
                curvature += rate * stencil[2, offset]
            out[step, jump, 0] = value * duration[0]
            out[step, jump, 1] = slope * duration[0]
            out[step, jump, 2] = curvature * duration[0]


@kernel
def build_steps(parabolas: LaneArray, places: Integers, scratch: LaneArray, out: LaneArray) -> None:
    """U over each step; (step, state, state). `places` is from `Layout.places`."""
    # The generator's value, slope and curvature, two more matrices, and the products xy and yx.
    a, b, c, d, e = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    xy, yx = scratch[5], scratch[6]
    entries = len(a.flat)
    for step in range(len(out)):
        for degree in range(3):
            generator = scratch[degree].flat
            clear(generator)
            for jump in range(len(places)):
                leaves, enters = places[jump, 0], places[jump, 1]
                generator[leaves] -= parabolas[step, jump, degree]
                if enters >= 0:
                    generator[enters] += parabolas[step, jump, degree]

        # Three commutators give the exponent Ω, which replaces `a`.
        multiply(a, b, xy)
        multiply(b, a, yx)
        for i in range(entries):
            commutator = yx.flat[i] - xy.flat[i]
            d.flat[i] = commutator - a.flat[i] * 20.0 - c.flat[i]
            e.flat[i] = commutator + c.flat[i] * 2.0
        multiply(a, e, xy)
        multiply(e, a, yx)
        for i in range(entries):
            e.flat[i] = b.flat[i] - (yx.flat[i] - xy.flat[i]) * (1 / 60)
        multiply(d, e, xy)
        multiply(e, d, yx)
        for i in range(entries):
            a.flat[i] += c.flat[i] * (1 / 12) + (yx.flat[i] - xy.flat[i]) * (1 / 240)

        # exp Ω to degree 12, by Horner's rule in Ω³.
        multiply(a, a, b)
        multiply(b, a, c)
        result, coefficient = out[step], 1 / 479001600  # 1/12!
        for i in range(entries):
            xy.flat[i] = c.flat[i] * coefficient
        degree = 9
        while True:
            of_square = coefficient * (degree + 3)
            of_linear = of_square * (degree + 2)
            coefficient = of_linear * (degree + 1)
            for i in range(entries):
                result.flat[i] = xy.flat[i] + b.flat[i] * of_square + a.flat[i] * of_linear
            for i in range(len(result)):
                result[i, i] += coefficient
            if degree == 0:
                break
            multiply(result, c, xy)
            degree -= 3


@kernel
def join_steps(steps: LaneArray, spare: LaneArray, out: LaneArray) -> None:
    """The products of equal runs of consecutive steps; (run, state, state)."""
    length = len(steps) // len(out)
    for run in range(len(out)):
        copy(steps[run * length], out[run])
        for step in range(run * length + 1, (run + 1) * length):
            multiply(out[run], steps[step], spare)
            copy(spare, out[run])
