"""Small dense matrices of lanes. Results go into `out`, which must not be an operand."""

from phasewait.solvers.compiled.lane_arrays import LaneArray
from phasewait.solvers.compiled.lanes import Lanes, broadcast, maximum
from phasewait.support.compilation import helper

# This many terms give exp(Kt) to rounding, if t is at most half of the shortest mean dwell time.
TAYLOR_TERMS = 18


@helper
def multiply(left: LaneArray, right: LaneArray, out: LaneArray) -> None:
    """out = left right, for a square `right`. Both have at least two rows.

    The smallest sizes are written out, which keeps `right` in registers.
    """
    size, r = len(right), right.flat
    if size == 3:
        r00, r01, r02 = r[0], r[1], r[2]
        r10, r11, r12 = r[3], r[4], r[5]
        r20, r21, r22 = r[6], r[7], r[8]
        for i in range(len(left)):
            a, b, c = left[i, 0], left[i, 1], left[i, 2]
            out[i, 0] = a * r00 + b * r10 + c * r20
            out[i, 1] = a * r01 + b * r11 + c * r21
            out[i, 2] = a * r02 + b * r12 + c * r22
    elif size == 4:
        r00, r01, r02, r03 = r[0], r[1], r[2], r[3]
        r10, r11, r12, r13 = r[4], r[5], r[6], r[7]
        r20, r21, r22, r23 = r[8], r[9], r[10], r[11]
        r30, r31, r32, r33 = r[12], r[13], r[14], r[15]
        for i in range(len(left)):
            a, b, c, d = left[i, 0], left[i, 1], left[i, 2], left[i, 3]
            out[i, 0] = a * r00 + b * r10 + c * r20 + d * r30
            out[i, 1] = a * r01 + b * r11 + c * r21 + d * r31
            out[i, 2] = a * r02 + b * r12 + c * r22 + d * r32
            out[i, 3] = a * r03 + b * r13 + c * r23 + d * r33
    else:
        # Two rows and two columns at once halve the loads. At an odd size, the last pairs overlap.
        for row_pair in range((len(left) + 1) // 2):
            i = min(2 * row_pair, len(left) - 2)
            for column_pair in range((size + 1) // 2):
                j = min(2 * column_pair, size - 2)
                a = b = c = d = broadcast(0.0)
                for k in range(size):
                    a += left[i, k] * right[k, j]
                    b += left[i, k] * right[k, j + 1]
                    c += left[i + 1, k] * right[k, j]
                    d += left[i + 1, k] * right[k, j + 1]
                out[i, j], out[i, j + 1], out[i + 1, j], out[i + 1, j + 1] = a, b, c, d


@helper
def multiply_each(left: LaneArray, right: LaneArray, out: LaneArray) -> None:
    """out[k] = left[k] right[k], for each matrix k of a stack."""
    for k in range(len(out)):
        multiply(left[k], right[k], out[k])


@helper
def copy(source: LaneArray, out: LaneArray) -> None:
    for index in range(len(out.flat)):
        out.flat[index] = source.flat[index]


@helper
def clear(entries: LaneArray) -> None:
    """Set each entry of a flat array to 0."""
    for index in range(len(entries)):
        entries[index] = 0.0


@helper
def set_identity(out: LaneArray) -> None:
    clear(out.flat)
    for i in range(len(out)):
        out[i, i] = 1.0


@helper
def make_stochastic(matrix: LaneArray, out: LaneArray) -> None:
    """Raise negative entries to 0, and scale each row to a sum of 1. `out` may be `matrix`."""
    for i in range(len(matrix)):
        total = broadcast(0.0)
        for j in range(len(matrix)):
            out[i, j] = maximum(matrix[i, j], 0.0)
            total += out[i, j]
        scale = 1.0 / total
        for j in range(len(matrix)):
            out[i, j] *= scale


@helper
def taylor_sum(terms: LaneArray, x: Lanes, out: LaneArray) -> None:
    """Σ_n terms[n] x^n, for as many rows as `out` has. Even and odd n are summed in parallel."""
    entries, square = len(out.flat), x * x
    for i in range(entries):
        even, odd = terms[TAYLOR_TERMS - 2].flat[i], terms[TAYLOR_TERMS - 1].flat[i]
        for step in range(2, TAYLOR_TERMS // 2 + 1):
            degree = TAYLOR_TERMS - 2 * step
            even = even * square + terms[degree].flat[i]
            odd = odd * square + terms[degree + 1].flat[i]
        out.flat[i] = even + odd * x
