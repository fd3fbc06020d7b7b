"""A level of several states is no fault of the instrument."""

from functools import cache

import numpy as np
import pytest

import phasewait
from phasewait.inference.premises.detection import find_dead_time
from phasewait.inference.statistics.waits import list_waits
from phasewait.records.instrument import impose_dead_time


@cache
def sensor():
    """A ring of five states, four of them in one level, whose dwells are rarely short."""
    edges = [{"between": [n, (n + 1) % 5], "rates": [1, 0.05]} for n in range(5)]
    ring = phasewait.make_network({"levels": {"free": [0], "bound": [1, 2, 3, 4]}, "edges": edges})
    return phasewait.simulate(ring, 200_000, 1)


def test_a_perfect_record_shows_no_dead_time_and_no_impossible_occupation():
    assert find_dead_time(list_waits(sensor()), None) > 1  # if the level were one state
    inference = phasewait.infer(sensor(), dead_time=0)
    assert (inference.findings, inference.dead_time, inference.claim.resolution) == ([], 0, 0)
    assert inference.occupations["bound→free"] is inference.interior_probability is None
    reason = inference.reasons["occupations/bound→free"]
    assert "bound is occupied for 0.8 of the time" in reason and "no single state" in reason
    free = inference.occupations["free→bound"]
    assert free.low < 0.2 < free.high


@pytest.mark.parametrize(("stated", "expected"), [(0, 0.2), (0.2, 0)])
def test_a_real_dead_time_is_still_found(stated, expected):
    waits = list_waits(impose_dead_time(sensor(), 0.2))
    assert find_dead_time(waits, None, stated, True) == pytest.approx(expected, rel=0.05)


def test_so_is_one_that_lets_some_short_dwells_through():
    levels, starts, ends, _ = sensor().dwells()
    kept = (ends - starts > 0.3) | (np.random.default_rng(1).random(len(levels)) < 0.2)
    record = phasewait.make_level_record(levels[kept][:-1], np.diff(starts[kept]))
    assert find_dead_time(list_waits(record), None, 0, True) == pytest.approx(0.3, rel=0.2)


def test_an_interval_is_not_cut_where_a_probability_ends():
    edges = [{"between": [1, 2], "rates": [0.002, 1]}]
    pair = phasewait.make_network({"levels": {"shut": [1], "open": [2]}, "edges": edges})
    inference = phasewait.infer(phasewait.simulate(pair, 3000, 1), dead_time=0)
    shut, interior = inference.occupations["shut→open"], inference.interior_probability
    assert shut.low < shut.value <= 1 < shut.high
    assert interior.low < 0 <= interior.value < interior.high
