"""The simulated example of inference from a record."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from phasewait.inference.recorded import infer
from phasewait.model.network import Network
from phasewait.records.record import Record
from phasewait.records.simulation import simulate
from phasewait.solvers.solution import solve


def estimates_by_length(network: Network, lengths: Sequence[int], seed: int) -> dict[str, Any]:
    """Estimate σ from the first n events of a simulated record, for each n in `lengths`."""

    def beginning(record: Record, events: int) -> Record:
        """The record cut down to its first `events` events."""
        arrays = {
            name: getattr(record, name)[:events] for name in ("times", "transitions", "segments")
        }
        return replace(record, **arrays)

    forward = simulate(network, max(lengths), seed)
    backward = simulate(network, max(lengths), seed + 1, reversed=True) if network.period else None
    estimates = []
    for events in lengths:
        reversed_record = beginning(backward, events) if backward else None
        inference = infer(beginning(forward, events), network.period, reversed_record)
        estimates.append(inference.to_json()["estimates"])
    return {"true": solve(network).values, "lengths": lengths, "estimates": estimates}
