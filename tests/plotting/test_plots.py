"""Plots from the config: which points they choose, and what they say of the rest."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from matplotlib.mathtext import MathTextParser

from phasewait import InputError
from phasewait.ensembles.claims import Claim
from phasewait.ensembles.table import Table
from phasewait.model.file import parse_family
from phasewait.plotting import symbols
from phasewait.plotting.panel import Panel
from phasewait.plotting.plots import draw_plot, fill_panels, points_as_csv
from phasewait.plotting.style import literal, read_style

CLAIMS = {"low": Claim("low", "sigma <= 1")}
RANDOM = "{x: {uniform: {low: 0, high: 1}}}"


def run_of(parameters, sigma, samples=1):
    """A table in which σ is any function of the parameters. No network is solved."""
    text = f"{{parameters: {parameters}, edges: [{{between: [1, 2], observed: _a}}]}}"
    family = parse_family(text)
    rows = range(family.description.rows(samples))
    drawn = dict(family.draw(1, 0, len(rows)).parameters)
    values = dict.fromkeys(["sigma", "currents/_a"], sigma(**drawn))
    errors = dict.fromkeys(values, np.full(len(rows), 1e-12))
    table = Table.of(drawn, values, errors, np.zeros(len(rows), int))
    return replace(table, network=text, rows=rows)


def filled(table, most=100, piece=37, **keys):
    def pieces(run):
        return (table.take(slice(start, start + piece)) for start in range(0, len(table), piece))

    return fill_panels([Panel(**{"runs": "mine"} | keys)], pieces, CLAIMS, most)


def lines(panels):
    return list(csv.DictReader("".join(points_as_csv(panels)).removeprefix("\ufeff").splitlines()))


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def test_a_subsample_is_the_first_draws_and_the_worst_violators():
    table = run_of(RANDOM, lambda x: 1.05 * x, 1000)
    sigma = table.values["sigma"]
    panels = filled(table, x="x", y="sigma", mark="low")
    rows = [int(line["row"]) for line in lines(panels)]
    assert rows == sorted(rows) and len(rows) == 100
    assert set(range(89)) | set(np.argsort(-sigma)[:10]) <= set(rows)
    assert [float(line["y"]) for line in lines(panels)] == sigma[rows].tolist()
    assert legend(draw_plot(panels)) == [
        rf"{np.sum(sigma > 1)} of 1,000 violate $\sigma \leq 1$",
        "a subsample: 100 of 1,000 networks",
    ]


def test_a_large_grid_is_thinned_evenly_and_stays_a_heat_map():
    grid = "{x: {linspace: [0, 1, 41]}, y: {geomspace: [1, 100, 21]}}"
    panels = filled(run_of(grid, lambda x, y: x * y), x="x", y="y", z="sigma")
    (mesh,) = draw_plot(panels).axes[0].collections
    assert isinstance(mesh, QuadMesh)
    expected = np.outer(np.geomspace(1, 100, 21)[::4], np.linspace(0, 1, 41)[::4])
    assert mesh.get_array().data == pytest.approx(expected)


def test_where_may_fix_a_third_axis_and_a_failure_leaves_a_gap():
    grid = "{a: {values: [1, 2]}, b: {linspace: [0, 9, 10]}, x: {values: [3, 1, 2]}}"
    table = run_of(grid, lambda a, b, x: a * x + b)
    table.status[table.evaluate("(a == 1)*(b == 7)*(x == 2)") == 1] = 1
    panels = filled(table, x="x", y="sigma", where="b == 7")
    figure = draw_plot(panels)
    drawn = np.array([line.get_ydata() for line in figure.axes[0].lines])
    assert np.array_equal(drawn, [[8, np.nan, 10], [9, 11, 13]], equal_nan=True)
    assert legend(figure) == ["a = 1", "a = 2", "1 not converged, undefined or off the scale"]
    assert len(lines(panels)) == 5


def test_a_map_has_a_gap_where_rows_are_left_out():
    grid = "{x: {linspace: [0, 9, 10]}, y: {linspace: [0, 8, 9]}}"
    panels = filled(run_of(grid, lambda x, y: x + y), x="x", y="y", z="sigma", where="abs(x-4) > 1")
    (mesh,) = draw_plot(panels).axes[0].collections
    assert np.flatnonzero(mesh.get_array().mask.all(axis=0)).tolist() == [3, 4, 5]


def test_a_subsample_reaches_the_end_of_every_axis():
    grid = "{x: {linspace: [0, 7, 8]}, y: {linspace: [0, 7, 8]}, w: {linspace: [0, 7, 8]}}"
    shown = lines(filled(run_of(grid, lambda x, y, w: x + y + w), x="x", y="y", mark="low"))
    assert {line["x"] for line in shown} >= {"0.0", "2.0", "4.0", "6.0"}
    assert len(shown) <= 100


def test_limits_hide_no_point_without_a_word():
    table = run_of("{x: {values: [0.5, 2, 3]}}", lambda x: x)
    figure = draw_plot(filled(table, x="x", y="sigma", ylim=(None, 2.5), mark="low"))
    assert legend(figure)[-1] == "1 beyond the limits of the axes, 1 of them violators"


def test_a_further_run_gets_a_colour_that_no_other_has():
    runs = {"a": {"color": "#44be70"}, "b": {"color": "#440154"}, "c": "third", "d": "fourth"}
    figure = draw_plot(filled(run_of(RANDOM, lambda x: x, 2), runs=runs, x="x", y="sigma"))
    assert len({line.get_color() for line in figure.axes[0].lines}) == 4


def test_a_ratio_to_noise_is_left_out_and_an_empty_panel_says_so():
    figure = draw_plot(filled(run_of(RANDOM, lambda x: 1e-13 * x, 5), x="x", y="1/sigma"))
    assert [text.get_text() for text in figure.axes[0].texts] == ["no points to show"]
    assert legend(figure) == ["5 not converged, undefined or off the scale"]


def test_a_histogram_does_not_count_the_added_violators():
    panels = filled(run_of(RANDOM, lambda x: 1.05 * x, 1000), x="sigma", mark="low")
    (stairs,) = draw_plot(panels).axes[0].patches
    rows = np.array([int(line["row"]) for line in lines(panels)])
    assert stairs.get_data().values.sum() == np.sum(rows < 100) < 100


def test_labels_stay_text_in_the_figure_and_the_file():
    keys = {"runs": {"=run": "_my $1 run$"}, "x": "x", "y": {"=a,b": "sigma", "_c": "2*sigma"}}
    panels = filled(run_of(RANDOM, lambda x: x, 2), xlabel=r"$\nonsense$", **keys)
    figure = draw_plot(panels)
    figure.draw_without_rendering()
    assert legend(figure) == [r" _my \$1 run\$, =a,b", r" _my \$1 run\$,  _c"]
    assert {(line["run"], line["series"]) for line in lines(panels)} == {
        ("'=run", "'=a,b"),
        ("'=run", "_c"),
    }


def test_a_leading_underscore_is_drawn_as_one_beside_mathematics(caplog):
    MathTextParser("path").parse(symbols.expression("currents._a") + literal("_b"))
    assert "glyph" not in caplog.text


@pytest.mark.parametrize(
    ("expression", "symbolic"),
    [
        ("sigma_pk/results.sigma", r"$\hat\sigma_{pk}/\sigma$"),
        ("(a - (b + 1))^2/(2*3)", r"${(\mathrm{a} - (\mathrm{b} + 1))}^{2}/(2\cdot 3)$"),
        ("log(omega)*1e-7", r"$\mathrm{log}(\omega)\,(1\times 10^{-7})$"),
        ("variances.A", r"$v_\mathrm{A}$"),
        ('2*currents["$"]', r'2*currents["\$"]'),
    ],
)
def test_an_expression_is_set_in_symbols(expression, symbolic):
    assert symbols.expression(expression) == symbolic
    MathTextParser("path").parse(symbolic)


def test_a_style_sheet_is_read_whole_or_refused():
    text = '# mine\nfont.size : 7  # small\n\naxes.edgecolor: "#ff0000"\n'
    assert read_style(text, "a") == {"font.size": 7, "axes.edgecolor": "#ff0000"}
    with pytest.raises(InputError, match=r"a, line 5: .*did you mean 'font.size'"):
        read_style(text + "font.sise: 8", "a")
    with pytest.raises(InputError, match=r"a, line 1: .*font.size"):
        read_style("font.size: big", "a")
