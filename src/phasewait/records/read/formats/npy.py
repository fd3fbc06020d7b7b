"""NumPy's `.npy` file of a raw trace: a list of samples, or a table of them."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from phasewait.records.arguments import LARGEST
from phasewait.records.read.columns.roles import signal_roles, typed_columns, units_of
from phasewait.records.read.log import Log
from phasewait.records.read.options import Options
from phasewait.records.read.rows import NoRows, Rows, check_size, join_rows
from phasewait.support.errors import InputError
from phasewait.support.text import listed, quoted

_EACH_ROW = (("signal", "rows"),)  # `--columns signal=rows` says that each row is a trace


def is_npy(start: bytes) -> bool:
    return start.startswith(b"\x93NUMPY")


def read_npy(path: Path, options: Options, log: Log) -> Rows:
    """The samples of the array as `Rows`. Messages give a sample's number as its line."""
    array, chosen = _load(path), options.columns
    if chosen == _EACH_ROW and array.ndim == 2:
        array, chosen = array.T, (("signal", "1-"),)
    elif array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.dtype.names and array.ndim == 1:
        names, columns = array.dtype.names, [array[name] for name in array.dtype.names]
    elif array.ndim == 1:
        names, columns = ("signal",), [array]
    elif array.ndim == 2 and not array.dtype.names:
        names, columns = ("",) * array.shape[1], list(array.T)
    else:
        raise InputError(f"holds an array of the shape {array.shape}, which is no list or table")
    if not (roles := signal_roles(names, chosen)):
        raise InputError(_advice_on_columns(array.shape, names))
    log.columns = typed_columns(roles, names)
    check_size(len(array) * len(roles["signal"]))
    traces = _number_traces([columns[place] for place in roles.get("trace", ())], len(array))
    places = log.places(np.arange(1, len(array) + 1))
    molecules = []
    for molecule in range(len(roles["signal"])):
        rows = Rows({"trace": traces, "place": places}, units_of(roles, names))
        for role in roles.keys() - {"trace"}:
            rows[role] = _numbers(columns[roles[role][molecule % len(roles[role])]], role)
        if "trace" in roles:
            rows.take(np.argsort(traces, kind="stable"))
        molecules.append(rows)
    rows = join_rows(molecules)
    rows.is_wide = len(molecules) > 1
    rows.signal_names = tuple(names[place] for place in roles["signal"])
    return rows


def _load(path: Path) -> NDArray:
    """The array in the file. A damaged file, an empty array and Python objects are refused."""
    try:
        # Unpickling would run code from the file. Mapping it checks its size before it is read.
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # a damaged header fails in many ways, as Python parses it
        raise InputError(
            f"cannot be read as an array of numbers ({error}). Python objects are never loaded: "
            "save traces of different lengths each in a file of its own"
        ) from None
    if not array.size:
        raise NoRows("holds no samples")
    return array


def _advice_on_columns(shape: tuple[int, ...], names: tuple[str, ...]) -> str:
    """The error message for an array in which the user must say where the signal is."""
    if any(names):
        fields = listed([quoted(name) for name in names])
        return f"has the columns {fields}; name the signal, as with --columns signal={len(names)}"
    return (
        f"holds a table of {shape[0]:,} rows and {shape[1]:,} columns. Say what they are: "
        "--columns signal=rows if each row is a trace, --columns signal=1- if each column is one, "
        "or number the columns, as in --columns time=1,signal=2"
    )


def _number_traces(columns: list[NDArray], size: int) -> NDArray:
    """The trace number of each row, by first appearance. Rows of a trace agree in all `columns`."""
    if not columns:
        return np.zeros(size, np.int32)
    if any(column.ndim > 1 or (column != column).any() for column in columns):
        raise InputError("each sample needs one name of a molecule, which is not NaN")
    _, firsts, traces = np.unique(
        np.rec.fromarrays(columns), return_index=True, return_inverse=True
    )
    return firsts.argsort().argsort()[traces]


def _numbers(column: NDArray, role: str) -> NDArray:
    """The column as floats, with NaN (a gap) for each value that is not finite."""
    if column.dtype.kind not in "fiub" or column.ndim > 1:
        raise InputError(f"the {role} must be a list of real numbers, but is {column.dtype}")
    values = np.array(column, float)
    values[~(np.abs(values) < LARGEST)] = np.nan
    return values
