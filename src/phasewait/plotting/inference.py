"""The picture of what a record reveals."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasewait.inference.jackknife import Estimate
from phasewait.inference.result import Inference
from phasewait.plotting.style import BLUE, GREY, PURPLE, label_panel, literal, styled_figure
from phasewait.quantities import RECORD_ESTIMATORS

_MOST_CURVES = 12
_POINT: dict[str, Any] = {"fmt": "o", "markersize": 4, "capsize": 3, "clip_on": False}
_DASHES = ("-", "--", ":")
_SYMBOLS = {name: f"${row.latex}$" for name, row in RECORD_ESTIMATORS.items()}
_SYMBOLS["sigma_pk_partial"] = f"part of {_SYMBOLS['sigma_pk']}"


def draw_inference(inference: Inference) -> Figure:
    """Waiting times, rates and occupations with 95% bands, the boundary and the estimators."""
    unit = literal(inference.time_unit or "")
    per_time = f" (1/{unit})" if unit else ""
    states = {name: inference.occupations[exits[0]] for name, exits in inference.states.items()}
    panels = {
        "c": ("Observed rates", "$k$" + per_time, inference.rates),
        "d": ("Hidden rates on the boundary", "$k$" + per_time, inference.hidden_rates),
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
    return f"{quantity} ({literal(inference.time_unit)})" if inference.time_unit else quantity


def _say(axes: Axes, text: str) -> None:
    axes.set_axis_off()
    axes.text(
        0.5, 0.5, fill(text, 45), ha="center", va="center", color=GREY, transform=axes.transAxes
    )


def _band(axes: Axes, x: np.ndarray, curve: Estimate, label: str) -> None:
    number = len(axes.lines)
    colour, dashes = f"C{number % 5}", _DASHES[number // 5 % 3]
    axes.plot(x, curve.value, label=literal(label), color=colour, linestyle=dashes)
    axes.fill_between(x, curve.low, curve.high, color=colour, alpha=0.2, linewidth=0)


def _legend(axes: Axes) -> None:
    axes.legend(
        loc="upper left", bbox_to_anchor=(1, 1), fontsize=7, handlelength=1.6, borderaxespad=0.2
    )


def _draw_waits(axes: Axes, inference: Inference) -> None:
    edges = inference.waiting_time_edges
    curves = {f"{i} then {j}": row[j] for i, row in inference.waiting_times.items() for j in row}
    if not curves:
        return _say(axes, "Too few events.")
    for name in sorted(curves, key=lambda name: -curves[name].value @ np.diff(edges))[
        :_MOST_CURVES
    ]:
        parts = np.where(curves[name].value > 0, list(vars(curves[name]).values()), np.nan)
        _band(axes, np.sqrt(edges[1:] * edges[:-1]), Estimate(*parts), name)
    axes.set(xscale="log", yscale="log", ylabel=r"$\Psi_{I\to J}(t)$")
    axes.set_xlabel(_time_label("waiting time $t$", inference))
    _legend(axes)


def _draw_curves(axes: Axes, inference: Inference, curves: Mapping[str, Estimate | None]) -> None:
    known = dict([(name, curve) for name, curve in curves.items() if curve][:_MOST_CURVES])
    if not known:
        return _say(axes, "Undetermined by this record." if curves else "No hidden edge was found.")
    if inference.period:
        for name, curve in known.items():
            _band(axes, inference.phases, curve, name)
        axes.set(xlim=(0, inference.period), xlabel=_time_label("phase $t_0$", inference))
        _legend(axes)
    else:
        for x, curve in enumerate(known.values()):
            axes.errorbar(x, *_interval(curve), color=PURPLE, **_POINT)
        axes.tick_params("x", labelrotation=90 if len("".join(known)) > 36 else 0)
        axes.set_xticks(range(len(known)), [literal(name) for name in known])
        axes.set_xlim(-0.5, len(known) - 0.5)
    values = np.concatenate([curve.value for curve in known.values()])
    if values.max() > 50 * values.min() > 0:
        axes.set_yscale("log")
    else:
        axes.set_ylim(bottom=0)


def _interval(estimate: Estimate) -> tuple[float, list[list[float]]]:
    """The value and its distances to the limits, as an error bar wants them."""
    value, low, high = (np.ravel(part)[0] for part in vars(estimate).values())
    return value, [[value - low], [high - value]]


def _draw_estimates(axes: Axes, inference: Inference) -> None:
    if not any(inference.estimates.values()):
        return _say(axes, "Undetermined by this record.")
    for y, (name, estimate) in enumerate(inference.estimates.items()):
        if estimate is None:
            axes.text(
                0.03,
                y,
                "undetermined",
                color=GREY,
                va="center",
                transform=axes.get_yaxis_transform(),
            )
            continue
        unproven = name in inference.no_bound
        value, errors = _interval(estimate)
        axes.errorbar(value, y, xerr=errors, color=GREY if unproven else PURPLE, **_POINT)
        if unproven:
            axes.annotate(
                "no bound", (value, y), (0, 6), textcoords="offset points", ha="center", color=GREY
            )
    axes.set_yticks(
        range(len(inference.estimates)), [_SYMBOLS[name] for name in inference.estimates]
    )
    axes.set(ylim=(len(inference.estimates) - 0.5, -0.5), xlim=(0, 1.1 * axes.get_xlim()[1]))
    axes.set_xlabel(rf"$k_\mathrm{{B}}$ per {literal(inference.time_unit or 'unit time')}")


def _draw_boundary(axes: Axes, inference: Inference) -> None:
    """Observed edges are blue arrows, hidden edges purple, and longer hidden paths dotted."""
    if not inference.states:
        return _say(axes, "Undetermined by this record.")
    exits = list(inference.states.values())
    angles = np.pi * (1 + 0.25 * (len(exits) > 2)) - 2 * np.pi * np.arange(len(exits)) / len(exits)
    places = np.column_stack([1.3 * np.cos(angles), np.sin(angles)])
    left = {name: state for state, names in enumerate(exits) for name in names}
    names = inference.transitions
    entered = {name: left[names[i ^ 1]] for i, name in enumerate(names)}
    observed = {frozenset((left[name], entered[name])) for name in names}

    box = {"boxstyle": "round,pad=0.35", "facecolor": PURPLE, "linewidth": 0}
    nodes = [
        axes.text(x, y, literal(name), ha="center", va="center", color="white", bbox=box, zorder=5)
        for name, (x, y) in zip(inference.states, places, strict=True)
    ]

    def connect(i: int, j: int, label: str, bend: float, **style: Any) -> None:
        shape = {"connectionstyle": f"arc3,rad={bend}", "patchA": nodes[i], "patchB": nodes[j]}
        shape |= {"shrinkA": 5, "shrinkB": 5}
        axes.annotate("", places[j], places[i], arrowprops={"arrowstyle": "-"} | shape | style)
        along = places[j] - places[i]
        middle = places[i] + (0.5 if bend else 0.38) * along + bend / 2 * along[::-1] * [1, -1]
        blank = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        axes.text(
            middle[0],
            middle[1],
            label,
            ha="center",
            va="center",
            color=style["color"],
            bbox=blank if label else None,
        )

    for name in names[::2]:
        connect(left[name], entered[name], literal(name), 0, color=BLUE, lw=1.6, arrowstyle="-|>")
    distances = {
        tuple(sorted((entered[i], left[j]))): steps
        for i, row in inference.hidden_steps.items()
        for j, steps in row.items()
        if steps
    }
    for (i, j), steps in distances.items():
        bend = -0.6 * (frozenset((i, j)) in observed) * (1 if 2 * (j - i) <= len(exits) else -1)
        if steps == 1:
            connect(i, j, "", bend, color=PURPLE, lw=1.6)
        elif len(exits) <= 6:
            connect(i, j, f"{steps} steps", bend, color=GREY, lw=0.9, ls=":")
    axes.set(xlim=(-1.8, 1.8), ylim=(-1.2, 1.2), aspect="equal")
    axes.set_axis_off()
