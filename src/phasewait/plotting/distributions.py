"""The periodic state and the waiting times of one network."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasewait.plotting.style import label_panel, literal, styled_figure
from phasewait.plotting.symbols import transition
from phasewait.solvers.distributions import Distributions

_MOST_CURVES = 6


def draw_distributions(samples: Distributions) -> Figure:
    """p_i(t), ψ of the most frequent pair of transitions, and Ψ of the most frequent few."""
    phases, waits = samples.axes["phase"], samples.axes["wait"]
    names = [transition(name) for name in samples.axes["transition"]]
    averaged, driven = samples.arrays["psi_averaged"], len(phases) > 1
    flux = samples.arrays["event_rates"].mean(axis=0)[:, None] * averaged
    frequency = np.trapezoid(flux, waits, axis=0)
    ranked = [divmod(int(k), len(names)) for k in np.argsort(-frequency, axis=None)[:_MOST_CURVES]]
    pairs = {f"{names[i]} → {names[j]}": (i, j) for i, j in ranked if frequency[i, j] > 0}

    with styled_figure(2.5) as figure:
        panels = figure.subplots(1, 2 + driven)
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
        panels[-1].legend(loc="lower center", fontsize=7, handlelength=1.2, labelspacing=0.2)
        label_panel(panels[-1], "bc"[driven], "waiting times")
    return figure


def _draw_occupations(axes: Axes, samples: Distributions) -> None:
    phases, occupations = samples.axes["phase"], samples.arrays["occupations"]
    shown = np.sort(np.argsort(-occupations.mean(axis=0))[:_MOST_CURVES])
    names = [literal(name) for name in samples.axes["state"][shown]]
    if len(phases) == 1:
        axes.bar(np.arange(len(shown)), occupations[0, shown], tick_label=names)
        axes.set(xlabel="state", ylabel="$p_i$", yscale="log")
    else:
        closed = np.vstack([occupations, occupations[0]])[:, shown]
        axes.plot(np.append(phases, phases[-1] + phases[1]), closed, label=names)
        axes.set(xlabel="time $t$", ylabel="$p_i(t)$", ylim=(0, 1.3 * closed.max()))
        axes.legend(ncols=3, loc="upper center", fontsize=7, handlelength=1.2, columnspacing=1)
    label_panel(
        axes, "a", "occupations" if len(shown) == occupations.shape[1] else "likeliest states"
    )


def _draw_phase_map(axes: Axes, samples: Distributions, i: int, j: int) -> None:
    phases, waits = samples.axes["phase"], samples.axes["wait"]
    arrived = np.cumsum(samples.arrays["psi_averaged"][:, i, j] * np.gradient(waits))
    shown = slice(max(np.searchsorted(arrived, 0.97 * arrived[-1]), 2))
    psi = samples.arrays["psi"][:, shown, i, j]
    closed = np.append(phases, phases[-1] + phases[1]), np.vstack([psi, psi[0]])
    mesh = axes.pcolormesh(waits[shown], *closed, shading="gouraud", vmin=0, rasterized=True)
    axes.set(xlabel="waiting time $t$", ylabel="phase $t_0$")
    axes.figure.colorbar(mesh, ax=axes, pad=0.02)
