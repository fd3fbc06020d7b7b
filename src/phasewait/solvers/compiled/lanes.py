"""A Numba number type that holds one value for each of eight networks.

Kernels written with it read as scalar code, and every operation becomes a vector instruction.
LLVM splits the vectors to fit the processor, so nothing here needs AVX-512. Lanes never mix:
a network's result does not depend on its neighbours.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_cast, models, overload, register_model
from numba.np.arrayobj import make_array, populate_array

from phasewait import theory
from phasewait.compilation import helper

WIDTH = 8
Lanes = Any  # in annotations: one number a lane
LaneArray = Any  # an array of them

_REALS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


_lanes = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _REALS)


@lower_cast(types.Number, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    value = context.cast(builder, value, source, types.float64)
    first = builder.insert_element(_REALS(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define_arithmetic(instruction: str, *operators: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=("contract",))

        return _lanes(_lanes, _lanes), generate

    def select(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if _lanes in (left, right) else None

    for python_operator in operators:
        overload(python_operator, strict=False)(select)


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)
_define_arithmetic("fdiv", operator.truediv, operator.itruediv)


@intrinsic
def constant(_: Any, value: Any) -> Any:
    """The same number in every lane."""
    return _lanes(_lanes), lambda context, builder, signature, values: values[0]


@intrinsic
def if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if left < right, and `otherwise` if not or if either is NaN."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return _lanes(*[_lanes] * 4), generate


@intrinsic
def any_positive(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.fcmp_ordered(">", values[0], _REALS(None))
        return cgutils.is_not_null(builder, builder.bitcast(flags, ir.IntType(WIDTH)))

    return types.boolean(_lanes), generate


@intrinsic
def _align(_: Any, top: Any, bottom: Any) -> Any:
    """bottom·2^e and e, for the whole number e that brings it nearest to `top`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        top_bits, bottom_bits = (builder.bitcast(value, _BITS) for value in values)
        # The bits of a positive float are its base-2 logarithm times 2^52, to within 0.09.
        gap = builder.add(builder.sub(top_bits, bottom_bits), _BITS([2**51] * WIDTH))
        exponent = builder.ashr(gap, _BITS([52] * WIDTH))
        scaled = builder.add(bottom_bits, builder.shl(exponent, _BITS([52] * WIDTH)))
        narrow = builder.trunc(exponent, ir.VectorType(ir.IntType(32), WIDTH))
        parts = builder.bitcast(scaled, _REALS), builder.sitofp(narrow, _REALS)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_lanes, 2)(_lanes, _lanes), generate


@intrinsic
def as_lanes(_: Any, array: Any) -> Any:
    """View a C-ordered array of floats as lanes: its last axis becomes WIDTH times shorter."""
    viewed = types.Array(_lanes, array.ndim, "C", aligned=False)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats, view = (
            make_array(array)(context, builder, values[0]),
            make_array(viewed)(context, builder),
        )
        shape, strides = (cgutils.unpack_tuple(builder, t) for t in (floats.shape, floats.strides))
        width, size = (context.get_constant(types.intp, n) for n in (WIDTH, 8 * WIDTH))
        data = builder.bitcast(floats.data, view.data.type)
        shape[-1], strides[-1] = builder.sdiv(shape[-1], width), size
        populate_array(view, data, shape, strides, size, meminfo=None)
        return view._getvalue()

    return viewed(array), generate


@intrinsic
def empty(_: Any, shape: Any) -> Any:
    """A new array of lanes, each on its own cache line."""
    created = types.Array(_lanes, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lengths = cgutils.unpack_tuple(builder, values[0])
        strides = [context.get_constant(types.intp, 8 * WIDTH)]
        for length in reversed(lengths):
            strides.insert(0, builder.mul(strides[0], length))
        memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], 8 * WIDTH)
        array = make_array(created)(context, builder)
        data = builder.bitcast(context.nrt.meminfo_data(builder, memory), array.data.type)
        populate_array(array, data, lengths, strides[1:], strides[-1], meminfo=memory)
        return array._getvalue()

    return created(types.UniTuple(types.intp, len(shape))), generate


reverse_of = helper(theory.reverse_of)


@helper
def maximum(value: Lanes, floor: Lanes) -> Lanes:
    """The larger of the two. A NaN in `value` stays."""
    return if_less(value, floor, floor, value)


@helper
def log_ratio(top: Lanes, bottom: Lanes) -> Lanes:
    """ln(top/bottom) of positive numbers, from ln(a/b) = 2 artanh((a - b)/(a + b))."""
    scaled, exponent = _align(top, bottom)
    small = (top - scaled) / (top + scaled)
    square = small * small
    fourth, even, odd = square * square, constant(2 / 21), constant(2 / 23)
    for power in range(17, 0, -4):  # two short chains run faster than one long one
        even, odd = even * fourth + 2 / power, odd * fourth + 2 / (power + 2)
    return (even + odd * square) * small + exponent * math.log(2.0)
