"""The arrays of single networks, under `networks/ROW`, with axes as HDF5 dimension scales."""

from typing import Any

import h5py
import numpy as np

from phasewait.solvers.stored.sampled import AXES, Distributions

# An attribute with this prefix holds the error of a result whose array a later stage will add.
_ERROR_OF = "error_of_"


def write_distributions(file: Any, row: int, samples: Distributions) -> None:
    """Write the group of one network into a file that `files.create` has opened."""
    group = file.create_group(f"networks/{row}")
    for name, values in samples.axes.items():
        is_text = values.dtype.kind in "UO"
        group[name] = values.astype(h5py.string_dtype()) if is_text else values
        group[name].make_scale(name)
    for name, array in samples.arrays.items():
        dataset = group.create_dataset(name, data=array, fletcher32=bool(array.ndim))
        dataset.attrs["error"] = samples.errors[name]
        for dimension, axis in zip(dataset.dims, AXES[name], strict=True):
            dimension.label = axis
            dimension.attach_scale(group[axis])
    for name in sorted(samples.errors.keys() - samples.arrays.keys()):
        group.attrs[_ERROR_OF + name] = samples.errors[name]
    file.check_writes()


def stored_rows(file: Any) -> list[int]:
    """The rows of an open file that have distributions."""
    return sorted(map(int, file.get("networks", ())))


def read_distributions(file: Any, row: int) -> Distributions:
    """All that an open file holds of one network. Format 1 has no weights, fluxes or results."""
    group = file[f"networks/{row}"]
    names = [name for name in AXES if name in group]
    # In format 1, the axes I and J share one scale.
    scales = {axis: group.get(axis, group["transition"]) for name in names for axis in AXES[name]}
    errors = {key.removeprefix(_ERROR_OF): float(error) for key, error in group.attrs.items()}
    return Distributions(
        {axis: (s.asstr() if s.dtype == object else s)[()] for axis, s in scales.items()},
        {name: np.asarray(group[name][()]) for name in names},
        errors | {name: float(group[name].attrs["error"]) for name in names},
    )
