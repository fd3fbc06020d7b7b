import numpy as np
import pytest

from phasewait.model.file import parse_family
from phasewait.model.signal import means_at
from phasewait.support.errors import InputError

TEXT = """parameters:
  amplitude: {fit: {start: 2e-12}}
levels: {shut: [C, I], open: [O]}
signal:
  means: {open: amplitude, shut: 0}
  noise: amplitude/4
  exposure: 0.5
  filter: {cutoff: 2000, poles: 4}
  outliers: 0.01
edges:
  - {between: [C, O]}
  - {between: [O, I]}
"""


def load(text):
    return parse_family(text).draw(0, 0, 1)[0]


@pytest.mark.parametrize(
    ("noise", "expected"), [("amplitude/4", [5e-13, 5e-13]), ("{open: 2, shut: 1}", [1, 2])]
)
def test_values_follow_the_order_of_the_levels_and_survive_to_yaml(noise, expected):
    network = load(TEXT.replace("amplitude/4", noise))
    for signal in (network.signal, load(network.to_yaml()).signal):
        assert (signal.means.tolist(), signal.noise.tolist()) == ([0, 2e-12], expected)
        assert signal[2:] == (0.5, 0.01, 2000, 4)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("levels: {shut: [C, I], open: [O]}", "", 4, "needs `levels`"),
        (", shut: 0", "", 5, "the level 'shut' is missing"),
        ("shut: 0", "shot: 0", 5, "no level 'shot'.*shut"),
        ("shut: 0", "shut: 1/0", 5, "must be finite"),
        ("{open: amplitude, shut: 0}", "[0, 1]", 5, "expected a mapping"),
        ("  noise: amplitude/4\n", "", 4, "'noise' is missing"),
        ("amplitude/4", "0", 6, "noise is 0, but must be positive"),
        ("amplitude/4", "{open: 1, shut: -1}", 6, "noise.shut is -1"),
        ("amplitude/4", "sigma", 6, "unknown name 'sigma'"),
        ("amplitude/4", "{fit: {start: 1}}", 6, "under `parameters`"),
        ("amplitude/4", "1 + t", 6, "only energies, edges and signal.means"),
        ("shut: 0", "shut: cos(t)", 5, "no `period`"),
        ("0.5", "50", 7, "from 0 to 1"),
        ("poles: 4", "poles: 2.5", 8, "whole number"),
        (", poles: 4", "", 8, "'poles' is missing"),
        ("2000", "-1", 8, "positive frequency"),
        ("0.01", "1", 9, "below 1"),
    ],
)
def test_faults_name_their_line(old, new, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(TEXT.replace(old, new))
    assert caught.value.line == line


def test_a_mean_may_depend_on_t_and_is_reversed_with_the_driving():
    network = load(TEXT.replace("shut: 0", "shut: t") + "period: 2\n")
    times = np.array([0.5, 3.25])
    assert network.signal.means == pytest.approx([1, 2e-12])
    for own, expected in ((network, [0.5, 1.25]), (network.reversed(), [1.5, 0.75])):
        assert means_at(own.description, own.parameters, times)[0].tolist() == expected
