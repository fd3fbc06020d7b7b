"""A Numba number type that holds one value for each of eight networks.

Each network has a lane: one of the eight places in a vector register of the processor. Eight
networks that run together are a block. Kernels written with this type read as scalar code, and
every operation becomes a vector instruction. LLVM splits the vectors to fit the processor, so
nothing here needs AVX-512. Lanes never mix: a network's result does not depend on its neighbours.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)
from numpy.polynomial import Chebyshev, Polynomial

from phasewait.support.compilation import helper

WIDTH = 8
Lanes = Any  # the type annotation for a value that holds one number for each lane

_REALS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):
    """Numba's type for a vector of eight floats, to which a plain number converts."""

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """Tells Numba to store that type as one LLVM vector."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _REALS)


@lower_cast(types.Number, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    value = context.cast(builder, value, source, types.float64)
    first = builder.insert_element(_REALS(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define_arithmetic(instruction: str, *operators: Callable[..., Any]) -> None:
    """Tell Numba to compile the Python `operators` on lanes to one LLVM `instruction`."""

    def signature(left: Any, right: Any) -> Any:
        return LANES(LANES, LANES) if LANES in (left, right) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=("contract",))

    for python_operator in operators:
        type_callable(python_operator)(lambda context: signature)
        lower_builtin(python_operator, _LanesType, _LanesType)(generate)


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)
_define_arithmetic("fdiv", operator.truediv, operator.itruediv)


@intrinsic
def broadcast(_: Any, value: Any) -> Any:
    """The same number in every lane."""
    return LANES(LANES), lambda context, builder, signature, values: values[0]


@intrinsic
def if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if left < right, and `otherwise` if not or if either is NaN."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return LANES(*[LANES] * 4), generate


@intrinsic
def any_positive(_: Any, value: Any) -> Any:
    """Whether `value` is above 0 in at least one lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.fcmp_ordered(">", values[0], _REALS(None))
        return cgutils.is_not_null(builder, builder.bitcast(flags, ir.IntType(WIDTH)))

    return types.boolean(LANES), generate


@intrinsic
def _scale_towards(_: Any, top: Any, bottom: Any) -> Any:
    """bottom·2^e and e, for the whole number e that brings bottom·2^e nearest to `top`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        top_bits, bottom_bits = (builder.bitcast(value, _BITS) for value in values)
        # The bits of a positive float are its base-2 logarithm times 2^52, to within 0.09.
        gap = builder.add(builder.sub(top_bits, bottom_bits), _BITS([2**51] * WIDTH))
        exponent = builder.ashr(gap, _BITS([52] * WIDTH))
        scaled = builder.add(bottom_bits, builder.shl(exponent, _BITS([52] * WIDTH)))
        narrow = builder.trunc(exponent, ir.VectorType(ir.IntType(32), WIDTH))
        parts = builder.bitcast(scaled, _REALS), builder.sitofp(narrow, _REALS)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(LANES, 2)(LANES, LANES), generate


@intrinsic
def maximum(_: Any, value: Any, floor: Any) -> Any:
    """The larger of the two. A NaN in `value` stays."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values), values[1], values[0])

    return LANES(LANES, LANES), generate


def _artanh_coefficients() -> tuple[float, ...]:
    """Eight coefficients of 2 artanh(x)/x as a polynomial in x², good to 1e-16 for x² < 0.041."""
    taylor = Polynomial(2 / np.arange(1, 31, 2))
    # `_scale_towards` leaves a ratio a/b within 2^±0.59, so x = (a − b)/(a + b) has x² < 0.041.
    beyond = Polynomial(np.r_[np.zeros(8), taylor.coef[8:]]).convert([0, 0.041], Chebyshev)
    economised = taylor.truncate(8) + beyond.truncate(8).convert(kind=Polynomial)
    return tuple(economised.coef.real.tolist())


_ARTANH = _artanh_coefficients()


@helper
def log_ratio(top: Lanes, bottom: Lanes) -> Lanes:
    """ln(top/bottom) of positive numbers, from ln(a/b) = 2 artanh((a - b)/(a + b))."""
    scaled, exponent = _scale_towards(top, bottom)
    small = (top - scaled) / (top + scaled)
    z, c = small * small, _ARTANH
    z2 = z * z  # Estrin's scheme sums the polynomial in parts that the processor runs in parallel.
    low, high = c[0] + c[1] * z + (c[2] + c[3] * z) * z2, c[4] + c[5] * z + (c[6] + c[7] * z) * z2
    return (low + high * (z2 * z2)) * small + exponent * math.log(2.0)


@helper
def divergence(flux: Lanes, reverse_flux: Lanes, floor: float) -> Lanes:
    """Φ ln(Φ/Q) - Φ + Q, for Φ = `flux` and Q = `reverse_flux`, each raised to at least `floor`."""
    flux, reverse_flux = maximum(flux, floor), maximum(reverse_flux, floor)
    return flux * log_ratio(flux, reverse_flux) - (flux - reverse_flux)
