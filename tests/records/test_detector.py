import numpy as np
import pytest
from scipy import signal as scipy_signal

from phasewait.model.signal import Signal
from phasewait.records.detector import VaryingMeans, sample_in_pieces

MEANS = np.array([0.0, 1.0])


def sample(times, levels, signal, frame_time):
    generator = np.random.default_rng(1)
    pieces = sample_in_pieces(np.array(times), np.array(levels), signal, frame_time, generator)
    return np.concatenate(list(pieces))


@pytest.mark.parametrize(("exposure", "expected"), [(1, 0.65), (0.5, 0.3), (0, 0)])
def test_a_camera_averages_over_the_start_of_its_frame(exposure, expected):
    quiet = Signal(MEANS, np.zeros(2), exposure)
    samples = sample([0, 2.2, 2.4, 2.9, 6.5], [0, 1, 0, 1], quiet, 2.0)
    assert samples == pytest.approx([0, expected, 1])


@pytest.mark.parametrize("poles", [1, 3, 4, 8])
def test_an_amplifier_has_the_step_response_and_the_noise_of_its_filter(poles):
    system = scipy_signal.bessel(poles, 2 * np.pi, analog=True, norm="mag")
    fine = np.arange(4000) * 0.001
    quiet = Signal(MEANS, np.zeros(2), cutoff=1.0, poles=poles)
    # The step comes just before the end of the first piece.
    samples = sample([0, 6553.43, 6556], [0, 1], quiet, 0.1)[65534:]
    step = scipy_signal.step(system, T=fine)[1]
    assert samples == pytest.approx(step[70::100][: len(samples)], abs=1e-8)

    noise = sample([0, 20000.0], [0], quiet._replace(noise=np.array([0.3, 1])), 0.1)
    impulse = scipy_signal.impulse(system, T=fine)[1]
    for lag in (0, 1, 3):
        expected = np.trapezoid(impulse[100 * lag :] * impulse[: 4000 - 100 * lag])
        found = np.mean(noise[lag:] * noise[: len(noise) - lag]) / 0.3**2
        assert found == pytest.approx(expected / np.trapezoid(impulse**2), abs=0.02)


@pytest.mark.parametrize("instrument", [{}, {"exposure": 0}, {"cutoff": 2, "poles": 1}])
def test_a_mean_that_depends_on_t_is_recorded_as_the_closed_form_says(instrument):
    signal, frame = Signal(np.zeros(1), np.zeros(1), **instrument), 0.13
    varying = VaryingMeans(lambda t: np.cos(t)[None], 2 * np.pi, np.zeros(0))
    generator, times = np.random.default_rng(1), np.array([0.0, 2000.0])
    pieces = list(sample_in_pieces(times, np.zeros(1, int), signal, frame, generator, varying))
    samples = np.concatenate(pieces)
    starts = frame * np.arange(len(samples))
    expected = (np.sin(starts + frame) - np.sin(starts)) / frame
    if "exposure" in instrument:
        expected = np.cos(starts)
    if "cutoff" in instrument:
        expected = (np.exp(1j * (starts + frame)) / (1 + 1j / (4 * np.pi))).real
    assert len(pieces) > 1
    assert samples[20:] == pytest.approx(expected[20:], abs=1e-3)
