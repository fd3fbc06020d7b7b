"""The periodic state and the waiting times of one network."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasewait.plotting.style import label_panel, literal, styled_figure
from phasewait.plotting.symbols import transition
from phasewait.solvers.stored.sampled import Distributions
from phasewait.support.arrays import Floats

if TYPE_CHECKING:  # the workflow draws from a file, and need not load the solvers
    from phasewait.solvers.solution import Solution

_MOST_CURVES = 6
_PHASES, _WAITS = 96, 160  # the numbers of phases and of waiting times at which curves are drawn


def draw_solution(solution: "Solution") -> Figure:
    """The figure of `draw_distributions`, for a solution.

    Its waiting times run from well below the time of the fastest jump to well beyond the mean wait.
    """
    period = solution.network.period
    phases = np.arange(_PHASES) * period / _PHASES if period else np.zeros(1)
    event_rates, fastest = solution.event_rates(phases), solution.network.rates(phases).max()
    mean_rates = np.maximum(event_rates.mean(axis=0), 1e-30 * fastest)
    waits = np.geomspace(0.02 / fastest, min(10 / mean_rates.min(), 30 / mean_rates.sum()), _WAITS)
    names = {"state": np.array(solution.states), "transition": np.array(solution.transitions)}
    arrays = {
        "phase_weights": np.full(len(phases), 1 / len(phases)),
        "wait_weights": np.gradient(waits),
        "occupations": solution.occupations(phases),
        "event_rates": event_rates,
        "psi": solution.psi(waits, phases[:, None]),
        "psi_averaged": solution.psi_averaged(waits),
    }
    return draw_distributions(Distributions({"phase": phases, "wait": waits} | names, arrays, {}))


def draw_distributions(samples: Distributions) -> Figure:
    """Draw p_i(t), ψ of the most frequent pair of transitions, and Ψ of the commonest pairs."""
    phases, waits = samples.axes["phase"], samples.axes["wait"]
    names = [transition(name) for name in samples.axes["transition"]]
    averaged, driven = samples.arrays["psi_averaged"], len(phases) > 1
    mean_rates = samples.arrays["phase_weights"] @ samples.arrays["event_rates"]
    frequency = mean_rates[:, None] * np.tensordot(samples.arrays["wait_weights"], averaged, 1)
    ranked = [divmod(int(k), len(names)) for k in np.argsort(-frequency, axis=None)[:_MOST_CURVES]]
    pairs = {f"{names[i]} → {names[j]}": (i, j) for i, j in ranked if frequency[i, j] > 0}

    with styled_figure(2.5) as figure:
        panels = figure.subplots(1, 3 if driven else 2)
        _draw_occupations(panels[0], samples)
        if driven:
            label, (i, j) = next(iter(pairs.items()))
            _draw_phase_map(panels[1], samples, i, j)
            label_panel(panels[1], "b", rf"$\psi(t\,|\,t_0)$ for {label}")
        for label, (i, j) in pairs.items():
            panels[-1].loglog(waits, np.where(averaged > 0, averaged, np.nan)[:, i, j], label=label)
        peaks = [averaged[:, i, j].max() for i, j in pairs.values()]
        panels[-1].set(xlabel="waiting time $t$", ylabel=r"$\Psi_{I\to J}(t)$")
        panels[-1].set_ylim(1e-4 * min(peaks), 2 * max(peaks))
        panels[-1].legend(loc="best", fontsize=7, handlelength=1.2, labelspacing=0.2)
        label_panel(panels[-1], "c" if driven else "b", "waiting times")
    return figure


def _draw_occupations(axes: Axes, samples: Distributions) -> None:
    """Draw the probabilities of the likeliest states: curves over time, or bars if constant."""
    phases, occupations = samples.axes["phase"], samples.arrays["occupations"]
    shown = np.sort(np.argsort(-samples.arrays["phase_weights"] @ occupations)[:_MOST_CURVES])
    names = [literal(name) for name in samples.axes["state"][shown]]
    if len(phases) == 1:
        axes.bar(np.arange(len(shown)), occupations[0, shown], tick_label=names)
        spans_decades = occupations[0, shown].max() > 100 * occupations[0, shown].min()
        axes.set(xlabel="state", ylabel="$p_i$", yscale="log" if spans_decades else "linear")
    else:
        axes.plot(*_whole_period(phases, occupations[:, shown]), label=names)
        axes.set(xlabel="time $t$", ylabel="$p_i(t)$", ylim=(0, 1.3 * occupations.max()))
        axes.legend(ncols=3, loc="upper center", fontsize=7, handlelength=1.2, columnspacing=1)
    label_panel(
        axes, "a", "occupations" if len(shown) == occupations.shape[1] else "likeliest states"
    )


def _draw_phase_map(axes: Axes, samples: Distributions, i: int, j: int) -> None:
    """Draw ψ(t | t_0) from transition `i` to `j` in colour, over the wait t and the phase t_0."""
    phases, waits = samples.axes["phase"], samples.axes["wait"]
    cumulative = np.cumsum(samples.arrays["psi_averaged"][:, i, j] * samples.arrays["wait_weights"])
    shown = slice(max(np.searchsorted(cumulative, 0.97 * cumulative[-1]), 2))
    closed = _whole_period(phases, samples.arrays["psi"][:, shown, i, j])
    mesh = axes.pcolormesh(waits[shown], *closed, shading="gouraud", vmin=0, rasterized=True)
    axes.set(xlabel="waiting time $t$", ylabel="phase $t_0$")
    axes.figure.colorbar(mesh, ax=axes, pad=0.02)


def _whole_period(phases: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Extend periodic curves to the end of the period, if their phases are evenly spaced.

    A smooth curve is stored at only a few phases, so it is refined by Fourier interpolation.
    """
    if not np.allclose(np.diff(phases) / phases[1], 1):
        return phases, values
    period, count = phases[-1] + phases[1], max(len(phases), _PHASES)
    values = np.fft.irfft(np.fft.rfft(values, axis=0), count, axis=0) * count / len(phases)
    return np.linspace(0, period, count + 1), np.vstack([values, values[0]])
