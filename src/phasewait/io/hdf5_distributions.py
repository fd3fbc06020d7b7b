"""p(t), ψ and Ψ of single networks, under `networks/ROW`, with their axes as dimension scales."""

from typing import Any

import h5py

from phasewait.solvers.distributions import AXES, Distributions


def write_distributions(file: Any, row: int, samples: Distributions) -> None:
    group = file.create_group(f"networks/{row}")
    for name, values in samples.axes.items():
        is_text = values.dtype.kind in "UO"
        group[name] = values.astype(h5py.string_dtype()) if is_text else values
        group[name].make_scale(name)
    for name, array in samples.arrays.items():
        dataset = group.create_dataset(name, data=array, fletcher32=True)
        dataset.attrs["error"] = samples.errors[name]
        for dimension, axis in zip(dataset.dims, AXES[name], strict=True):
            dimension.label = axis
            dimension.attach_scale(group[axis])
    file.check_writes()


def stored_rows(file: Any) -> list[int]:
    return sorted(map(int, file.get("networks", ())))


def read_distributions(file: Any, row: int) -> Distributions:
    group = file[f"networks/{row}"]
    names = [name for name in AXES if name in group]
    scales = {axis: group[axis] for name in names for axis in AXES[name]}
    return Distributions(
        {axis: (s.asstr() if s.dtype == object else s)[()] for axis, s in scales.items()},
        {name: group[name][()] for name in names},
        {name: float(group[name].attrs["error"]) for name in names},
    )
