"""The propagator over a short step, by the sixth-order Magnus formula.

Let the generator, times the length of the step, be the parabola a + bx + cx² for x from −1/2 to
1/2. Then U = exp Ω, where

    Ω = a + c/12 + [−20a − c + [a, b], b − [a, 2c + [a, b]]/60]/240

and, for row vectors, [x, y] = yx − xy (Blanes, Casas and Ros, BIT 40, 434 (2000)). The exponential
is the Taylor series in the form of Bader, Blanes and Casas, Mathematics 7, 1174 (2019).
"""

import numpy as np

from phasewait.solvers.compiled.lane_arrays import LaneArray
from phasewait.solvers.compiled.lanes import WIDTH, broadcast
from phasewait.solvers.compiled.layout import Layout
from phasewait.solvers.compiled.matrices import multiply, multiply_each
from phasewait.solvers.compiled.rules import STENCIL
from phasewait.support.arrays import Floats, Integers
from phasewait.support.compilation import kernel

# Within a step, each matrix product must wait for the product before it. Working on this many
# steps in turn keeps the processor busy meanwhile.
_STEPS_AT_ONCE = 4

GAUSS_SHARES = 0.5 + 0.15**0.5 * np.array([-1, 0, 1])  # Gauss points, as fractions of a step

# The Taylor series of exp Ω uses these coefficients: x1 to x7, and y2, of Bader, Blanes and Casas.
_ROOT = 177**0.5
_TAYLOR_FACTORS = (
    (1 + _ROOT) / 132,
    (1 + _ROOT) / 528,
    2 / 3,
    (29 * _ROOT - 271) / 210,
    11 * (_ROOT - 1) / 840,
    11 * (_ROOT - 9) / 3360,
    (89 - _ROOT) / 2240,
    (857 - 58 * _ROOT) / 630,
)


@kernel
def fit_parabolas(
    rates: LaneArray, step_length: LaneArray, stencil: Floats, out: LaneArray
) -> None:
    """Each rate's parabola on each step, times the step's length; (step, jump, 3).

    `rates` (jump, fine step) are `step_length` apart, and `stencil` is from `magnus_stencil`. The
    steps start at evenly spaced samples.
    """
    jumps, samples = rates.shape
    stride = samples // len(out)  # the number of samples from one step to the next
    for jump in range(jumps):
        for step in range(len(out)):
            value = slope = curvature = broadcast(0.0)
            first = step * stride - (STENCIL // 2 - 1)
            first = first if first >= 0 else first + samples
            for offset in range(STENCIL):
                sample = first + offset
                rate = rates[jump, sample if sample < samples else sample - samples]
                value += rate * stencil[0, offset]
                slope += rate * stencil[1, offset]
                curvature += rate * stencil[2, offset]
            out[step, jump, 0] = value * step_length[0]
            out[step, jump, 1] = slope * step_length[0]
            out[step, jump, 2] = curvature * step_length[0]


def gauss_steps(layout: Layout, exponents: Floats, absorbing: bool) -> LaneArray:
    """U over some steps. `exponents` are the rates at the `GAUSS_SHARES`, times the step's length.

    (jump, 3, ..., lane) gives (..., size, size), where the size counts the absorbing state.
    """
    # These are the exponents at the three Gauss points, which lie `offset` steps apart.
    early, middle, late = np.moveaxis(exponents.reshape(len(exponents), 3, -1, WIDTH), 0, 2)
    offset, size = GAUSS_SHARES[2] - 0.5, layout.states + absorbing
    parabolas, steps = (
        LaneArray.empty(*middle.shape[:2], 3),
        LaneArray.empty(len(middle), size, size),
    )
    parabolas.numbers[:, :, 0] = middle
    parabolas.numbers[:, :, 1] = (late - early) / (2 * offset)
    parabolas.numbers[:, :, 2] = (late - 2 * middle + early) / (2 * offset**2)
    build_steps(parabolas, layout.generator_indices(size, absorbing), step_scratch(size), steps)
    return steps.reshaped(*exponents.shape[2:-1], size, size)


def step_scratch(size: int) -> LaneArray:
    """The work array of `build_steps`."""
    return LaneArray.empty(7, _STEPS_AT_ONCE, size, size)


@kernel
def build_steps(
    parabolas: LaneArray, generator_indices: Integers, scratch: LaneArray, out: LaneArray
) -> None:
    """U over each of four or more steps; (step, state, state).

    `parabolas` is (step, jump, 3), and `generator_indices` is from the `Layout`.
    """
    # The generator's value, slope and curvature, two more matrices, and the products xy and yx.
    a, b, c, d, e = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    xy, yx = scratch[5], scratch[6]
    entries = len(a.flat)
    for group in range((len(out) + _STEPS_AT_ONCE - 1) // _STEPS_AT_ONCE):
        first = min(group * _STEPS_AT_ONCE, len(out) - _STEPS_AT_ONCE)
        for i in range(3 * entries):
            scratch.flat[i] = 0.0
        for jump in range(len(generator_indices)):
            # These are the flat indices of the jump's −k_ij and +k_ij. An index of -1 is left out.
            leaves, enters = generator_indices[jump, 0], generator_indices[jump, 1]
            for step in range(_STEPS_AT_ONCE):
                for degree in range(3):
                    generator = scratch[degree, step].flat
                    rate = parabolas[first + step, jump, degree]
                    generator[leaves] -= rate
                    if enters >= 0:
                        generator[enters] += rate

        # Three commutators give the exponent Ω, which replaces `a`.
        multiply_each(a, b, xy)
        multiply_each(b, a, yx)
        for i in range(entries):
            commutator = yx.flat[i] - xy.flat[i]
            d.flat[i] = commutator - a.flat[i] * 20.0 - c.flat[i]
            e.flat[i] = commutator + c.flat[i] * 2.0
        multiply_each(a, e, xy)
        multiply_each(e, a, yx)
        for i in range(entries):
            e.flat[i] = b.flat[i] - (yx.flat[i] - xy.flat[i]) * (1 / 60)
        multiply_each(d, e, xy)
        multiply_each(e, d, yx)
        for i in range(entries):
            a.flat[i] += c.flat[i] * (1 / 12) + (yx.flat[i] - xy.flat[i]) * (1 / 240)

        # The Taylor series of exp Ω to degree 8, in three products.
        x1, x2, x3, x4, x5, x6, x7, y2 = _TAYLOR_FACTORS
        multiply_each(a, a, b)
        for i in range(entries):
            d.flat[i] = a.flat[i] * x1 + b.flat[i] * x2
        multiply_each(b, d, c)
        for i in range(entries):
            d.flat[i] = b.flat[i] * x3 + c.flat[i]
            e.flat[i] = a.flat[i] * x5 + b.flat[i] * x6 + c.flat[i] * x7
        multiply_each(d, e, xy)
        size = len(out[0].flat)
        for i in range(entries):
            out.flat[first * size + i] = a.flat[i] + b.flat[i] * y2 + d.flat[i] * x4 + xy.flat[i]
        for step in range(first, first + _STEPS_AT_ONCE):
            for i in range(out.shape[1]):
                out[step, i, i] += 1.0


@kernel
def join_steps(steps: LaneArray, spare: LaneArray, out: LaneArray) -> None:
    """Multiply `steps` together in equal runs of two or more, into `out` (run, state, state)."""
    length = len(steps) // len(out)
    for run in range(len(out)):
        product = steps[run * length]
        for step in range(1, length):
            # Products go into `out` and `spare` in turn, such that the last one lands in `out`.
            target = out[run] if (length - step) % 2 else spare
            multiply(product, steps[run * length + step], target)
            product = target
