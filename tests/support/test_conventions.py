"""The public functions behave as Python's own do."""

import subprocess
import sys
import warnings

import numpy as np
import pytest

import phasewait

TRANSPOSED = [[-1, 2], [1, -2]]
RING = {"parameters": {"f": {"values": [1, 2, 3]}}, "edges": [{"between": [1, 2], "observed": "A"}]}


def test_a_warning_has_our_class_and_the_callers_line():
    with pytest.warns(phasewait.PhasewaitWarning, match="pass the transpose") as caught:
        phasewait.network_from_rates(TRANSPOSED, [(0, 1)])
    assert caught[0].filename == __file__


def test_a_warning_can_be_filtered(capsys):
    with warnings.catch_warnings(action="ignore", category=phasewait.PhasewaitWarning):
        phasewait.network_from_rates(TRANSPOSED, [(0, 1)])
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    "wrong",
    [
        *({"seed": x} for x in (1.5, -1)),
        {"samples": "9"},
        {"jobs": True},
        {"rtol": "1e-3"},
        {"resolved": "no"},
        {"quantities": 3},
        {"custom": 3},
    ],
)
def test_sweep_checks_its_arguments(wrong, tmp_path):
    with pytest.raises(phasewait.InputError, match=next(iter(wrong))):
        phasewait.sweep(RING, tmp_path / "out.h5", **wrong)


@pytest.mark.parametrize("rows", [1, slice(None, None, -1)])
def test_read_results_takes_a_forward_slice(rows):
    with pytest.raises(phasewait.InputError, match="rows must be"):
        phasewait.read_results("any.h5", rows)


def test_too_many_states_are_refused_before_any_rate_is_read():
    with pytest.raises(phasewait.InputError, match="1,000 states are more than the limit"):
        phasewait.network_from_rates(np.full((1000, 1000), "no rate"), [(0, 1)])


def test_a_script_without_a_main_guard_is_told_so(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import multiprocessing, phasewait\n"
        "multiprocessing.set_start_method('forkserver', force=True)\n"  # as from Python 3.14 on
        f"phasewait.sweep({RING}, 'out.h5', jobs=2)\n"
    )
    done = subprocess.run([sys.executable, "mine.py"], cwd=tmp_path, capture_output=True, text=True)
    assert 'call `sweep` under `if __name__ == "__main__":`' in done.stderr.rpartition("Error: ")[2]
