"""The likeliest level of each sample, given the whole trace and a fitted network."""

import math
from dataclasses import replace

import numpy as np

from phasewait.fitting.likelihoods.gradients import Traced
from phasewait.fitting.likelihoods.unknowns import RateModel, Unknowns
from phasewait.fitting.raw.inputs import trace_likelihood
from phasewait.fitting.raw.likelihood import TraceLikelihood
from phasewait.model.file import single_network
from phasewait.model.network import Network
from phasewait.records.record import Dwells, Record, first_of_runs, record_of_dwells
from phasewait.records.traces import Traces
from phasewait.support.arrays import Integers, numerics

NO_UNKNOWNS = np.zeros(0)  # the empty x of a network whose parameters are all fixed


def idealise(network: Network, traces: Traces, start_state: int | None = None) -> Record:
    """The record of the likeliest levels. Behind a filter, its frames are blocks of samples."""
    with numerics():
        likelihood = fixed_likelihood(network, traces, start_state)
        levels, frames = likeliest_levels(likelihood), likelihood.traces
    segments = np.arange(len(frames.lengths)).repeat(frames.lengths)
    firsts = np.flatnonzero(first_of_runs(levels) | first_of_runs(segments))
    starts, segments = frames.times[firsts], segments[firsts]
    is_last = np.roll(first_of_runs(segments), -1)
    ends = np.where(is_last, frames.ends[segments], np.roll(starts, -1))
    # To a billionth of a frame, so that a file shows 0.35 and not 0.35000000000000003.
    starts, ends = np.round([starts, ends], 9 - math.floor(math.log10(frames.frame_time)))
    return replace(
        record_of_dwells(Dwells(levels[firsts], starts, ends, segments), list(network.levels)),
        molecules=frames.molecules,
        frame_time=frames.frame_time,
        resolution=frames.frame_time,
        time_unit=traces.time_unit,
        files=traces.files,
    )


def fixed_likelihood(network: Network, traces: Traces, start_state: int | None) -> TraceLikelihood:
    """The likelihood under one network, as a function of `NO_UNKNOWNS`."""
    fixed = single_network(network.description.with_parameters(network.parameters))
    model = RateModel(fixed.description, Unknowns([fixed]))
    return trace_likelihood(traces, model, start_state, [])


def likeliest_levels(likelihood: TraceLikelihood) -> Integers:
    """The likeliest level half way through the time over which each sample averages; (sample,).

    The joint density of a sample and a level is F(y), the density of `densities.py`, with a
    projector onto the level's states between the two halves of the exposure.
    """
    tables = likelihood.tables(NO_UNKNOWNS, parts=2)
    densities, rows = tables.forward()
    columns = rows.copy()
    tables.backward(densities, columns)
    middle = int(np.abs(tables.frame.shares.value.cumsum(axis=1) - 0.5).max(axis=0).argmin()) + 1
    first, second = (
        tables.grid.transform(tables.frame, half).value
        for half in (slice(middle), slice(middle, None))
    )
    probabilities = []
    for level in range(likelihood.level_of.max() + 1):
        states = likelihood.level_of == level
        transform = np.einsum("ij...,jk...->ik...", first[:, states], second[states])
        table = tables.spline_with_outliers(Traced(transform)).value
        probabilities.append(tables.bilinear_form(rows, table, columns))
    return np.argmax(probabilities, axis=0)
