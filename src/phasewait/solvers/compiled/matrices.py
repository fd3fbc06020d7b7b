"""Small dense matrices of lanes. Results go into `out`, which must not be an operand."""

from phasewait.compilation import helper
from phasewait.solvers.compiled.lanes import LaneArray, Lanes, constant


@helper
def multiply(left: LaneArray, right: LaneArray, out: LaneArray) -> None:
    """out = left right, for a square `right`."""
    size = right.shape[0]
    if size == 3:
        _multiply_3(left, right, out)
    elif size == 4:
        _multiply_4(left, right, out)
    else:
        for i in range(left.shape[0]):
            for j in range(size):
                total = left[i, 0] * right[0, j]
                for k in range(1, size):
                    total += left[i, k] * right[k, j]
                out[i, j] = total


# The smallest sizes are written out, which keeps the operands in registers.
@helper
def _multiply_3(left: LaneArray, right: LaneArray, out: LaneArray) -> None:
    columns = _column_3(right, 0), _column_3(right, 1), _column_3(right, 2)
    for i in range(left.shape[0]):
        a, b, c = left[i, 0], left[i, 1], left[i, 2]
        for j, (x, y, z) in enumerate(columns):
            out[i, j] = a * x + b * y + c * z


@helper
def _multiply_4(left: LaneArray, right: LaneArray, out: LaneArray) -> None:
    columns = _column_4(right, 0), _column_4(right, 1), _column_4(right, 2), _column_4(right, 3)
    for i in range(left.shape[0]):
        a, b, c, d = left[i, 0], left[i, 1], left[i, 2], left[i, 3]
        for j, (w, x, y, z) in enumerate(columns):
            out[i, j] = a * w + b * x + c * y + d * z


@helper
def _column_3(matrix: LaneArray, j: int) -> tuple[Lanes, ...]:
    return matrix[0, j], matrix[1, j], matrix[2, j]


@helper
def _column_4(matrix: LaneArray, j: int) -> tuple[Lanes, ...]:
    return matrix[0, j], matrix[1, j], matrix[2, j], matrix[3, j]


@helper
def copy(source: LaneArray, out: LaneArray) -> None:
    for index in range(source.size):
        out.flat[index] = source.flat[index]


@helper
def fill(out: LaneArray, value: float) -> None:
    for index in range(out.size):
        out.flat[index] = constant(value)


@helper
def set_identity(out: LaneArray) -> None:
    fill(out, 0.0)
    for i in range(out.shape[0]):
        out[i, i] = constant(1.0)


@helper
def advance(rows: LaneArray, step: LaneArray, scratch: LaneArray) -> None:
    """rows = rows step, in place. `scratch` has at least as many rows."""
    multiply(rows, step, scratch)
    copy(scratch[: rows.shape[0]], rows)


@helper
def two_dots(shared: LaneArray, first: LaneArray, second: LaneArray) -> tuple[Lanes, Lanes]:
    """The sums of products of `shared` with each of two arrays."""
    a = b = c = d = constant(0.0)
    for i in range(0, shared.size - 1, 2):
        a += shared.flat[i] * first.flat[i]
        b += shared.flat[i] * second.flat[i]
        c += shared.flat[i + 1] * first.flat[i + 1]
        d += shared.flat[i + 1] * second.flat[i + 1]
    if shared.size % 2:
        last = shared.size - 1
        a += shared.flat[last] * first.flat[last]
        b += shared.flat[last] * second.flat[last]
    return a + c, b + d
