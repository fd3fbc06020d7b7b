"""From raw traces and a model to their likelihood, with an error for what cannot be used."""

import numpy as np

from phasewait.fitting.likelihoods.base import OUT_OF_RANGE
from phasewait.fitting.likelihoods.unknowns import RateModel
from phasewait.fitting.raw.blocks import undo_filter
from phasewait.fitting.raw.likelihood import TraceLikelihood
from phasewait.records.histogram import raw_trace_error
from phasewait.records.traces import Traces
from phasewait.support.errors import InputError
from phasewait.support.text import counted

_RANGE_QUANTILES = [0.01, 0.99]  # the quantiles that give the range of the samples without outliers
_FAR_TOO_NOISY = 10  # a starting noise above this × the range of the samples is in a wrong unit
_NOTABLE_LOSS = 0.05  # leaving out more than this share of the samples gets a warning


def trace_likelihood(
    traces: Traces, model: RateModel, start_state: int | None, warnings: list[str]
) -> TraceLikelihood:
    """The likelihood of the traces, checked at the starting values. It may add to `warnings`."""
    start, network = model.unknowns.start, model.network(model.unknowns.start)
    if (signal := network.signal) is None:
        raise raw_trace_error(traces, list(network.levels))
    if (values := len(np.unique(traces.samples))) <= len(network.levels):
        cause = (
            f"the samples take only {counted(values, 'value')}, so they have no noise to fit. "
            "Choose the column of the raw signal, or read this one as levels"
        )
        raise InputError(cause, traces.files[0] if traces.files else None)
    blocks = undo_filter(traces, signal)
    samples = blocks.traces.samples
    if (lost := 1 - blocks.size * len(samples) / len(traces.samples)) > _NOTABLE_LOSS:
        warnings.append(
            f"{lost:.0%} of the samples are not used, since the filter cannot be undone near the "
            "ends of a segment"
        )
    span = float(samples.min()), float(samples.max())
    likelihood = TraceLikelihood(
        model=model, start_state=start_state, blocks=blocks, span=span, reference=network
    ).refined(start, 0)
    if fault := _fault_of_start(likelihood, signal.noise.min()):
        low, high = np.quantile(samples, _RANGE_QUANTILES)
        raise model.description.error(
            f"at the starting values, {fault}. The samples run from {low:.3g} to {high:.3g}, so "
            f"start the means there, and the noise near {(high - low) / 10:.1g}",
            "signal",
        )
    return likelihood


def _fault_of_start(likelihood: TraceLikelihood, noise: float) -> str | None:
    """Why no search could converge from the user's start; None if one can."""
    if noise > _FAR_TOO_NOISY * np.ptp(likelihood.span):
        return "the noise is far larger than the signal"
    try:
        unexplained = len(likelihood.unexplained(likelihood.model.unknowns.start))
    except OUT_OF_RANGE:
        return (
            f"the likelihood cannot be computed. {likelihood.remedy}, and check that the rates "
            "and the frames have the same unit of time"
        )
    return "most samples lie far from every level" if unexplained > likelihood.size / 2 else None
