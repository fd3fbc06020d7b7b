"""The picture of what a record reveals."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasewait.inference.report import jump_label, state_labels
from phasewait.inference.result import Inference
from phasewait.inference.statistics.jackknife import Estimate
from phasewait.plotting.graphs import BOUNDARY, OBSERVED, DrawnEdge, draw_graph
from phasewait.plotting.style import GREY, INK, PURPLE, label_panel, literal, styled_figure
from phasewait.quantities import RECORD_ESTIMATORS
from phasewait.theory import reverse_of

_MOST_CURVES = 12
_POINT_STYLE: dict[str, Any] = {"fmt": "o", "markersize": 4, "capsize": 3}
_DASHES = ("-", "--", ":")
_SYMBOLS = {name: f"${row.latex}$" for name, row in RECORD_ESTIMATORS.items()}
_SYMBOLS["sigma_pk_partial"] = f"part of {_SYMBOLS['sigma_pk']}"


def draw_inference(inference: Inference) -> Figure:
    """Waiting times, rates and occupations with 95% bands, the boundary and the estimators."""
    unit = literal(inference.time_unit or "")
    per_time = f" (1/{unit})" if unit else ""
    labels = state_labels(inference)
    states = {labels[name]: inference.occupations[own[0]] for name, own in inference.states.items()}
    hidden = {
        jump_label(name, inference, ""): rate for name, rate in inference.hidden_rates.items()
    }
    panels = {
        "c": ("Observed rates", "$k$" + per_time, inference.rates),
        "d": ("Hidden rates on the boundary", "$k$" + per_time, hidden),
        "e": ("Occupations", "$p$", states | {"interior": inference.interior_probability}),
    }
    with styled_figure(7.2) as figure:
        axes = figure.subplot_mosaic("ab;cd;ef")
        label_panel(axes["a"], "a", "Waiting times")
        _draw_waits(axes["a"], inference)
        label_panel(axes["b"], "b", "Inferred boundary")
        _draw_boundary(axes["b"], inference)
        for letter, (title, label, curves) in panels.items():
            label_panel(axes[letter], letter, title)
            axes[letter].set_ylabel(label)
            _draw_curves(axes[letter], inference, curves)
        label_panel(axes["f"], "f", "Entropy production")
        _draw_estimates(axes["f"], inference)
    return figure


def _time_label(quantity: str, inference: Inference) -> str:
    """The label of a time axis: the quantity, and the unit in brackets if it is known."""
    return f"{quantity} ({literal(inference.time_unit)})" if inference.time_unit else quantity


def _say(axes: Axes, text: str) -> None:
    """Show `text` in place of a panel that has nothing to draw."""
    axes.set_axis_off()
    axes.text(
        0.5, 0.5, fill(text, 45), ha="center", va="center", color=GREY, transform=axes.transAxes
    )


def _draw_curve_with_band(axes: Axes, x: np.ndarray, curve: Estimate, label: str) -> None:
    number = len(axes.lines)
    colour, dashes = f"C{number % 5}", _DASHES[number // 5 % 3]
    axes.plot(x, curve.value, label=literal(label), color=colour, linestyle=dashes)
    axes.fill_between(x, curve.low, curve.high, color=colour, alpha=0.2, linewidth=0)


def _add_legend(axes: Axes) -> None:
    axes.legend(
        loc="upper left", bbox_to_anchor=(1, 1), fontsize=7, handlelength=1.6, borderaxespad=0.2
    )


def _draw_waits(axes: Axes, inference: Inference) -> None:
    """Draw Ψ, the density of the waiting time, for the likeliest pairs of transitions."""
    edges = inference.waiting_time_edges
    curves = {f"{i} then {j}": row[j] for i, row in inference.waiting_times.items() for j in row}
    if not curves:
        return _say(axes, "Too few events.")
    for name in sorted(curves, key=lambda name: -curves[name].value @ np.diff(edges))[
        :_MOST_CURVES
    ]:
        parts = np.where(curves[name].value > 0, list(vars(curves[name]).values()), np.nan)
        _draw_curve_with_band(axes, np.sqrt(edges[1:] * edges[:-1]), Estimate(*parts), name)
    if (tau := inference.claim.resolution) > edges[0]:
        axes.axvspan(
            edges[0], tau, color=GREY, alpha=0.2, linewidth=0, label="below the resolution"
        )
    axes.set(xscale="log", yscale="log", ylabel=r"$\Psi_{I\to J}(t)$")
    axes.set_xlabel(_time_label("waiting time $t$", inference))
    _add_legend(axes)


def _draw_curves(axes: Axes, inference: Inference, curves: Mapping[str, Estimate | None]) -> None:
    """Draw rates or occupations: curves over the phase, or points if the rates are constant."""
    known = dict([(name, curve) for name, curve in curves.items() if curve][:_MOST_CURVES])
    if not known:
        return _say(axes, "Undetermined by this record." if curves else "No hidden edge was found.")
    if inference.period:
        for name, curve in known.items():
            _draw_curve_with_band(axes, inference.phases, curve, name)
        axes.set(xlim=(0, inference.period), xlabel=_time_label("phase $t_0$", inference))
        _add_legend(axes)
    else:
        for x, curve in enumerate(known.values()):
            axes.errorbar(x, *_error_bar(curve), color=PURPLE, **_POINT_STYLE)
        axes.tick_params("x", labelrotation=90 if len("".join(known)) > 36 else 0)
        axes.set_xticks(range(len(known)), [literal(name) for name in known])
        axes.set_xlim(-0.5, len(known) - 0.5)
    values = np.concatenate([curve.value for curve in known.values()])
    if values.max() > 50 * values.min() > 0:
        axes.set_yscale("log")
    else:
        axes.set_ylim(bottom=0 if inference.period else -0.03 * axes.get_ylim()[1])


def _error_bar(estimate: Estimate) -> tuple[float, list[list[float]]]:
    """The value, and its distances to the ends of its interval, for Matplotlib's `errorbar`."""
    value, low, high = (np.ravel(part)[0] for part in vars(estimate).values())
    return value, [[value - low], [high - value]]


def _draw_estimates(axes: Axes, inference: Inference) -> None:
    """Draw the estimates of σ: bounds in purple, others in grey, the claimed bound as a line."""
    known = {name: found for name, found in inference.estimates.items() if found}
    if not inference.period:
        known.pop("sigma_psi_resolved", None)  # it equals σ̂_Ψ
    if not known:
        return _say(axes, "Undetermined by this record.")
    for y, (name, estimate) in enumerate(known.items()):
        value, errors = _error_bar(estimate)
        colour = GREY if name in inference.no_bound else PURPLE
        axes.errorbar(value, y, xerr=errors, color=colour, fmt="o", markersize=4, capsize=3)
    for label, colour in (("bound", PURPLE), ("no bound", GREY)):
        axes.plot([], [], "o", markersize=4, color=colour, label=label)
    if inference.claim.low:
        axes.axvline(inference.claim.low, color=INK, ls="--", lw=0.8, label="claim")
    _add_legend(axes)
    axes.set_yticks(range(len(known)), [_SYMBOLS[name] for name in known])
    # The upper end of σ̂_esc can lie so far out that the other intervals would look tiny.
    ends = [found.value if name == "sigma_escape" else found.high for name, found in known.items()]
    right = 1.15 * max(ends) or 1.0
    axes.set(ylim=(len(known) - 0.5, -0.5), xlim=(-0.02 * right, right))
    axes.set_xlabel(rf"$k_\mathrm{{B}}$ per {literal(inference.time_unit or 'unit time')}")
    axes.locator_params("x", nbins=4)


def _draw_boundary(axes: Axes, inference: Inference) -> None:
    """Draw the states at observed edges, the edges between them, and hidden paths as dots."""
    if not inference.states:
        return _say(axes, "Undetermined by this record.")
    names, exits = inference.transitions, inference.states.values()
    left = {name: state for state, own in enumerate(exits) for name in own}
    entered = {name: left[names[reverse_of(i)]] for i, name in enumerate(names)}
    labels = list(state_labels(inference).values())
    named = labels == list(inference.states)  # a change of level needs no label
    edges = [
        DrawnEdge((left[a], left[b]), OBSERVED, (a, b) if named else ("", ""))
        for a, b in zip(names[::2], names[1::2], strict=True)
    ]
    distances = {
        (min(entered[i], left[j]), max(entered[i], left[j])): steps
        for i, row in inference.hidden_steps.items()
        for j, steps in row.items()
        if steps
    }
    for ends, steps in distances.items():
        if steps == 1:
            edges.append(DrawnEdge(ends, BOUNDARY))
        elif len(labels) <= 6:
            edges.append(DrawnEdge(ends, GREY, (f"{steps} steps", ""), path=True))
    draw_graph(axes, labels, [BOUNDARY] * len(labels), edges)
