"""Arrays of lanes, which Python fills and kernels index.

Numba's own arrays carry strides, reference counts and a check for negative indices into every
access, and compiling all that takes most of the time. A `LaneArray` is only an address and a
shape. From `_ArrayType` on, this file teaches Numba to index one: each `type_callable` gives the
type of an operation's result, and each `lower_builtin` gives its machine code.
"""

import math
import operator
from collections.abc import Iterator
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
    unbox,
)

from phasewait.solvers.compiled.lanes import LANES, WIDTH
from phasewait.support.arrays import Floats, Integers

Tuple = TypeVar("Tuple", bound=type)


class LaneArray:
    """A C-ordered array with one number for each lane in every entry.

    Python sees `numbers`, whose last axis runs over the lanes. A kernel sees the other axes, with
    `len`, `shape`, `flat` and indices from 0 up. Fewer indices than axes give a view.
    """

    shape: tuple[int, ...]
    flat: Any

    def __init__(self, numbers: Floats) -> None:
        if numbers.shape[-1] != WIDTH or numbers.dtype != float or not numbers.flags.c_contiguous:
            raise ValueError(f"a lane array needs C-ordered floats, with {WIDTH} on the last axis")
        self.numbers, self.shape = numbers, numbers.shape[:-1]
        self._fields = (numbers.ctypes.data, *self.shape)  # what a kernel gets: address and shape
        self._numba_type_ = _array_type(len(self.shape))  # Numba reads the type from here.

    @classmethod
    def empty(cls, *shape: int) -> "LaneArray":
        """A new array, with each entry on its own cache line."""
        spare = np.empty((math.prod(shape) + 1) * WIDTH)
        skipped = -(spare.ctypes.data // spare.itemsize) % WIDTH
        return cls(spare[skipped : skipped - WIDTH].reshape(*shape, WIDTH))

    @classmethod
    def of(cls, numbers: Floats) -> "LaneArray":
        """A copy of numbers (..., lane). A last axis of length 1 serves all lanes."""
        array = cls.empty(*numbers.shape[:-1])
        array.numbers[...] = numbers
        return array

    def reshaped(self, *shape: int) -> "LaneArray":
        """A view of the same numbers."""
        return LaneArray(self.numbers.reshape(*shape, WIDTH))

    def __iter__(self) -> Iterator["LaneArray"]:
        return map(LaneArray, self.numbers)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        return LaneArray(self.numbers[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        self.numbers[index] = value


def lane_tuple(cls: Tuple) -> Tuple:
    """Let kernels take a named tuple of lane arrays as quickly as its fields one by one.

    Without this, Numba works out its type at every call. Each field must keep its number of axes.
    """

    def remember_type(first: Any) -> Any:
        numba_type = types.BaseTuple.from_types([field._numba_type_ for field in first], cls)
        type(first)._numba_type_ = numba_type
        return numba_type

    cls._numba_type_ = property(remember_type)  # type: ignore[attr-defined]
    return cls


def whole_blocks(rows: Integers) -> Integers:
    """Repeat the numbers of some networks, until their count is a multiple of the lanes."""
    return np.resize(rows, -(-len(rows) // WIDTH) * WIDTH)


class _ArrayType(types.Type):
    """Numba's type for a `LaneArray` with this number of `axes`, not counting the lanes."""

    def __init__(self, axes: int) -> None:
        self.axes = axes
        super().__init__(f"LaneArray{axes}")

    def indexed(self, index: Any) -> Any:
        """The Numba type of array[index]: one entry, or a view with fewer axes."""
        left = self.axes - (len(index) if isinstance(index, types.BaseTuple) else 1)
        return _ArrayType(left) if left else LANES


_array_type = cache(_ArrayType)


@register_model(_ArrayType)
class _ArrayModel(models.StructModel):
    """Tells Numba to store a `LaneArray` as a pointer and a shape."""

    def __init__(self, manager: Any, array: Any) -> None:
        shape = types.UniTuple(types.intp, array.axes)
        super().__init__(manager, array, [("data", types.CPointer(LANES)), ("shape", shape)])


def _array_struct(context: Any, builder: Any, array: Any, data: Any, shape: list[Any]) -> Any:
    """The compiled form of a `LaneArray`, built from its address and its shape."""
    packed = builder.insert_value(context.get_constant_undef(array), data, 0)
    return builder.insert_value(packed, cgutils.pack_array(builder, shape), 1)


def _address_and_shape(builder: Any, array: Any) -> tuple[Any, list[Any]]:
    data, shape = (builder.extract_value(array, field) for field in range(2))
    return data, cgutils.unpack_tuple(builder, shape)


@unbox(_ArrayType)
def _from_python(array: Any, python_object: Any, c: Any) -> Any:
    """Convert a Python `LaneArray` to its compiled form, when a kernel is called."""
    fields = c.pyapi.object_getattr_string(python_object, "_fields")
    address, *shape = (
        c.pyapi.long_as_longlong(c.pyapi.tuple_getitem(fields, index))
        for index in range(array.axes + 1)
    )
    c.pyapi.decref(fields)
    data = c.builder.inttoptr(address, c.context.get_value_type(types.CPointer(LANES)))
    return NativeValue(_array_struct(c.context, c.builder, array, data, shape))


make_attribute_wrapper(_ArrayType, "shape", "shape")


@infer_getattr
class _Attributes(AttributeTemplate):
    """Tells Numba that `array.flat` is an array with one axis."""

    key = _ArrayType

    def resolve_flat(self, array: Any) -> Any:
        return _ArrayType(1)


@lower_getattr(_ArrayType, "flat")
def _flat(context: Any, builder: Any, array: Any, value: Any) -> Any:
    """Compile `array.flat`, a view of all entries along one axis."""
    data, (size, *lengths) = _address_and_shape(builder, value)
    for length in lengths:
        size = builder.mul(size, length)
    return _array_struct(context, builder, _ArrayType(1), data, [size])


@type_callable(len)
def _type_length(context: Any) -> Any:
    """Tell Numba that `len(array)` is an integer."""
    return lambda array: types.intp if isinstance(array, _ArrayType) else None


@lower_builtin(len, _ArrayType)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Compile `len(array)`, the length of the first axis."""
    return _address_and_shape(builder, values[0])[1][0]


def _locate(builder: Any, signature: Any, values: Any) -> tuple[Any, list[Any]]:
    """The address that an index points to, and the lengths of the axes that it leaves."""
    data, shape = _address_and_shape(builder, values[0])
    several = isinstance(signature.args[1], types.BaseTuple)
    offset, *indices = cgutils.unpack_tuple(builder, values[1]) if several else [values[1]]
    for axis, length in enumerate(shape[1:]):
        offset = builder.mul(offset, length)
        if axis < len(indices):
            offset = builder.add(offset, indices[axis])
    return builder.gep(data, [offset], inbounds=True), shape[1 + len(indices) :]


@type_callable(operator.getitem)
def _type_read(context: Any) -> Any:
    """Tell Numba the type of `array[index]`."""
    return lambda array, index: array.indexed(index) if isinstance(array, _ArrayType) else None


@lower_builtin(operator.getitem, _ArrayType, types.Any)
def _read_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Compile `array[index]`, which gives one entry, or a view if axes are left."""
    address, shape = _locate(builder, signature, values)
    if shape:
        return _array_struct(context, builder, signature.return_type, address, shape)
    return builder.load(address, align=8)


@type_callable(operator.setitem)
def _type_write(context: Any) -> Any:
    """Tell Numba that `array[index] = value` is allowed for a single entry only."""

    def signature(array: Any, index: Any, value: Any) -> Any:
        one_entry = isinstance(array, _ArrayType) and array.indexed(index) == LANES
        return types.none(array, index, LANES) if one_entry else None

    return signature


@lower_builtin(operator.setitem, _ArrayType, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Compile `array[index] = value`."""
    builder.store(values[2], _locate(builder, signature, values)[0], align=8)
    return context.get_dummy_value()
