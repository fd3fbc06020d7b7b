"""Figures choose their form from the data, and keep users' text as text."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from references import REFERENCE, reference_network
from scipy.spatial.distance import pdist

import phasewait
from phasewait.ensembles.atlas.survey import Share, Survey
from phasewait.model.file import parse_family
from phasewait.plotting.atlas import draw_atlas
from phasewait.plotting.graphs import draw_figure1, draw_network, place_states
from phasewait.plotting.style import FORMATS, save
from phasewait.plotting.sweeps import draw_sweep

ODD_NAMES = ["$a^$", "<b>", "=c", "d\"'", "_e"]


def ring(names=("a", "b", "c"), parameters=None, driven=False):
    edges = [{"between": pair} for pair in zip(names, [*names[1:], names[0]], strict=True)]
    edges[0] |= {"observed": "$L$", "force": " + ".join(parameters or ["1"]) + " + sin(t)" * driven}
    data = {"edges": edges, "parameters": parameters or {}} | ({"period": "2*pi"} if driven else {})
    return parse_family(json.dumps(data))


def texts(figure, tmp_path):
    with mpl.rc_context({"svg.fonttype": "none"}):
        save(figure, tmp_path / "figure.svg")
    found = ElementTree.parse(tmp_path / "figure.svg").iterfind(".//{*}text")
    return ["".join(text.itertext()).strip() for text in found]


@pytest.fixture
def sweep_figure(tmp_path):
    def draw(parameters, title="title", samples=1):
        (tmp_path / "ring.yaml").write_text(
            ring(parameters=parameters).description.canonical_yaml()
        )
        phasewait.sweep(tmp_path / "ring.yaml", tmp_path / "ring.h5", samples)
        return draw_sweep(tmp_path / "ring.h5", title, quantities=["sigma"])

    return draw


@pytest.mark.parametrize("driven", [False, True])
def test_state_names_stay_text(driven, tmp_path):
    family = ring(ODD_NAMES, driven=driven)
    solved = phasewait.plot(phasewait.solve(family.draw(0, 0, 1)[0], rtol=1e-3))
    for figure in (solved, draw_figure1({"a": family.graph, "b": family.graph})):
        assert set(ODD_NAMES) <= set(texts(figure, tmp_path))


@pytest.mark.parametrize("title", ODD_NAMES)
def test_sweep_names_stay_text(title, sweep_figure, tmp_path):
    assert title in texts(sweep_figure({"x": {"values": [1, 2]}}, title), tmp_path)


def test_a_short_second_axis_gives_lines(sweep_figure):
    axes = sweep_figure({"y": {"values": [0, 1, 2]}, "x": {"geomspace": [0.01, 2, 12]}}).axes[0]
    assert (len(axes.lines), axes.get_xlabel(), axes.get_xscale()) == (3, "x", "log")


def test_two_long_axes_give_a_heat_map(sweep_figure):
    (mesh,) = (
        sweep_figure({"x": {"linspace": [0, 1, 12]}, "y": {"linspace": [1, 2, 9]}})
        .axes[0]
        .collections
    )
    assert isinstance(mesh, QuadMesh)
    assert np.all(np.diff(mesh.get_array(), axis=0) > 0)
    assert mesh.get_array().shape == (9, 12)


def test_random_parameters_give_a_scatter(sweep_figure):
    (points,) = sweep_figure({"x": {"uniform": {"low": 0, "high": 1}}}, samples=50).axes[0].lines
    assert (points.get_linestyle(), len(points.get_xdata()), points.get_rasterized()) == (
        "None",
        50,
        True,
    )


def test_states_are_drawn_apart():
    places = place_states(7, reference_network("seven_state").graph.edges)
    assert np.sort(np.linalg.norm(places[:, None] - places, axis=2))[:, 1].min() > 0.8


def test_results_show_in_a_notebook():
    solution = phasewait.solve(reference_network("four_state_steady"))
    assert "<td>1.083074929</td>" in solution._repr_html_()
    assert phasewait.plot(solution)._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "scale"), [("two_lead_dot", "linear"), ("receptor_stiff", "log")])
def test_bars_start_at_zero_unless_occupations_span_decades(name, scale):
    assert phasewait.plot(phasewait.solve(reference_network(name))).axes[0].get_yscale() == scale


@pytest.mark.parametrize("name", ["two_lead_dot", "two_state_motor"])
def test_parallel_edges_are_drawn_apart(name):
    figure = phasewait.plot(reference_network(name))
    figure.draw_without_rendering()
    arrows = [text.arrow_patch for text in figure.axes[0].texts if text.get_text() == ""]
    arrows = list(filter(None, arrows))
    middles = np.array([arrow.get_path().vertices[1] for arrow in arrows])
    assert len(middles) == 4
    assert pdist(middles).min() > 0.1 * pdist(middles).max()


def test_a_fit_is_drawn_by_the_same_call():
    network = reference_network("two_lead_dot")
    fitted = phasewait.fit(REFERENCE / "two_lead_dot.yaml", phasewait.simulate(network, 500, 1))
    assert "wait" in phasewait.plot(fitted).axes[0].get_xlabel()


def test_a_figure_that_is_drawn_again_has_the_same_bytes(tmp_path, monkeypatch):
    graph, saved = ring().graph, []
    for day in (1, 2):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", str(day * 86_400))
        paths = [tmp_path / f"{day}.{suffix}" for suffix in FORMATS]
        save(draw_network(graph), *paths, dpi=40)
        saved.append([path.read_bytes() for path in paths])
    assert saved[0] == saved[1]


def test_the_atlas_marks_violations_and_keeps_names_as_text(tmp_path):
    shares = {
        "sigma_escape": Share(1, 1, 0, 1),
        "sigma_psi_averaged": Share(0.5, 37.2, 3, 37),
        "_a$^$": Share(None, None, 0, 0),
        "vague": Share(0.3, 0.6, 0, 0),
        "nothing": Share(0, 1e-20, 0, 0),
    }
    first = Survey(1, ((0, 1), (0, 2)), 10, 10, True, True, shares, {})
    second = replace(first, number=2, edges=((0, 1), (0, 2), (2, 3)), escape_found_exact=False)
    text = "{parameters: {f_ij: {uniform: {low: 0, high: 3}}}, edges: [%s]}"
    template = parse_family(text % "{between: [i, j], force: f_ij, observed: A}").description
    shown = texts(draw_atlas([first, second], template), tmp_path)
    assert [shown.count(text) for text in ("0", "σ", "= 0")] == [2, 2, 2]
    assert "f_ij ~ uniform(low 0, high 3)" in " ".join(" ".join(shown).split())
    assert [shown.count(text) for text in ("exact", "37.2", "–", "_a$^$")] == [1, 2, 2, 1]
    assert {"3 states", "4 states"} <= set(shown)
