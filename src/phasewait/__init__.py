"""Kinetics and entropy production from waiting times in periodically driven Markov networks.

The names below are the whole public API. They are imported on first use, because every cluster
job imports this package to parse the workflow, and should not wait for NumPy.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "Network": "network.network",
    "load_network": "network.file",
    "Solution": "estimators.solution",
    "solve": "estimators.solution",
    "Table": "ensembles.table",
    "sweep": "storage.sweeps",
    "read_results": "storage.tables",
    "Record": "records.record",
    "make_record": "records.record",
    "read_events": "records.reader",
    "write_events": "records.writer",
    "simulate": "records.simulation",
    "Inference": "inference.result",
    "infer": "inference.recorded",
    "infer_exact": "inference.exact",
    "plot": "figures.results",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'phasewait' has no attribute {name!r}")
    return getattr(import_module(f"phasewait.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
