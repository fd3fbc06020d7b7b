"""The atlas has each graph once, fills it in from the template, and sums it up rightly."""

import json
from collections import Counter
from dataclasses import asdict, replace

import networkx as nx
import numpy as np
import pytest
from references import ROOT

from phasewait import InputError, Status
from phasewait.ensembles.atlas.graphs import small_graphs
from phasewait.ensembles.atlas.survey import Survey, escape_is_exact, survey, survey_atlas
from phasewait.ensembles.atlas.template import check_template, on_graph
from phasewait.ensembles.batch import solve_batch
from phasewait.ensembles.claims import Claim
from phasewait.ensembles.counterexamples import confirm, ratio_claim
from phasewait.model.family import Family
from phasewait.model.file import parse_family
from phasewait.model.schema import read_description
from phasewait.quantities import computed
from phasewait.storage.tables import read_results, stream_results
from phasewait.support.errors import Contradiction
from phasewait.workflow.atlas.solving import worst_cases, write_graph_rows
from phasewait.workflow.atlas.summary import summarise_atlas

TEMPLATE = read_description(ROOT / "config/networks/atlas.yaml")
PATH, TRIANGLE = ((0, 1), (0, 2)), ((0, 1), (0, 2), (1, 2))


def marked(edges, observed=(0, 1)):
    graph = nx.Graph(list(edges))
    nx.set_node_attributes(graph, {state: state in observed for state in graph}, "boundary")
    return graph


def test_every_graph_with_any_observed_edge_is_like_just_one_of_the_atlas():
    ours = [marked(edges) for edges in small_graphs(5)]
    alike = nx.isomorphism.categorical_node_match("boundary", None)
    matched = set()
    for graph in nx.graph_atlas_g():
        if 3 <= len(graph) <= 5 and nx.is_connected(graph):
            for edge in graph.edges:
                view = marked(graph.edges, edge)
                (match,) = [n for n, x in enumerate(ours) if nx.is_isomorphic(x, view, alike)]
                matched.add(match)
    assert len(matched) == len(ours) == 68


def test_a_larger_atlas_starts_with_the_smaller():
    graphs = small_graphs(6)
    assert len(set(graphs)) == 545
    assert graphs[:68] == small_graphs(5)
    assert {edges[0] for edges in graphs} == {(0, 1)}


def test_each_state_and_edge_gets_its_own_draws():
    network = Family(on_graph(TEMPLATE, TRIANGLE)).draw(3, 0, 1)[0]
    p, t = network.parameters, 0.7

    def wave(name):
        return p[f"amplitude_{name}"] * np.sin(p["omega"] * t + p[f"phase_{name}"])

    step = p["energy_1"] + wave(1) - p["energy_2"] - wave(2) + p["force_12"]
    expected = np.exp(-p["barrier_12"] - wave(12) + np.array([step, -step]) / 2)
    assert network.rates(t)[4:] == pytest.approx(expected)
    assert len(set(p.values())) == 1 + 3 * 3 + 3 * 4
    assert network.graph.labels == ("A", None, None)


def test_a_template_may_give_both_rates():
    text = """
    parameters: {k_ij: {uniform: {low: 1, high: 2}}, k_ji: 2*k_ij}
    edges: [{between: [i, j], rates: [k_ij, k_ji], observed: L}]
    """
    check_template(template := parse_family(text).description)
    network = Family(on_graph(template, PATH)).draw(0, 0, 1)[0]
    k = network.parameters
    assert network.rates().tolist() == [k["k_01"], 2 * k["k_01"], k["k_02"], k["k_20"]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[i, j]", "[j, i]", "has just one edge"),
        ("  i: energy_i", "  j: energy_i", "the energy of i serves for every state"),
        ("force: force_ij", "force: energy_i", "'energy_i' differs from state to state"),
        ("  i: energy_i", "  i: force_ij", "'force_ij' differs from edge to edge"),
        ("period: 2*pi/omega", "period: 2*pi/omega + 0*phase_i", "shared by the whole network"),
        ("  phase_i:", "  energy_j: 1\n  phase_i:", "a parameter of each state ends in _i"),
        ("  phase_i:", "  force_01: 1\n  phase_i:", "would be called 'force_01'"),
    ],
)
def test_a_template_that_would_depend_on_the_numbering_is_refused(tmp_path, old, new, message):
    path = tmp_path / "template.yaml"
    path.write_text((ROOT / "config/networks/atlas.yaml").read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"template.yaml, line \d+: .*{message}"):
        check_template(read_description(path))


def test_the_condition_for_an_exact_escape_bound_is_that_of_the_proof():
    for edges in small_graphs(5):
        inside = [edge for edge in edges if min(edge) > 1]
        exits = Counter(min(edge) for edge in edges if min(edge) <= 1 < max(edge))
        expected = not inside and max(exits.values()) == 1
        assert escape_is_exact(Family(on_graph(TEMPLATE, edges)).graph) == expected


def solved(edges, samples):
    family = Family(on_graph(TEMPLATE, edges))
    return family, solve_batch(family.draw(1, 0, samples), 1e-4)


def test_the_escape_bound_is_exact_on_just_the_graphs_of_the_proof():
    found = []
    for number, edges in enumerate(small_graphs(4), 1):
        family, table = solved(edges, 4)
        found.append(survey(number, family.graph, [table], []))
    assert [s.number for s in found if s.escape_found_exact] == [1, 2, 4]
    assert [s.number for s in found if s.escape_proven_exact] == [1, 2, 4]


@pytest.fixture(scope="module")
def triangle():
    return solved(TRIANGLE, 24)


def test_a_survey_keeps_violations_and_leaves_out_failures(triangle):
    family, table = triangle
    shares = np.linspace(0.05, 1.2, 24)  # the last four are above 1
    status, own = np.zeros(24, int), shares * table.values["sigma"]
    status[23], own[0] = Status.UNRESOLVED, np.nan
    half = replace(table, custom={"own": np.full(24, np.nan)}, custom_errors={"own": np.zeros(24)})
    spoilt = replace(half, status=status, custom={"own": own}, custom_faults={"own": "line 3"})
    found = survey(2, family.graph, [half, spoilt], [ratio_claim("own", spoilt.custom)])
    share = found.shares["own"]
    assert (share.median, share.largest) == pytest.approx((np.median(shares[1:23]), 1.15))
    assert (share.violations, found.claims["own"].violators[0]) == (3, 24 + 22)
    assert found.claims["own"].undecided == 24 + 2
    assert (found.networks, found.converged) == (48, 47)
    ratios = table.values["sigma_psi_averaged"] / table.values["sigma"]
    assert found.shares["sigma_psi_averaged"].largest == ratios.max() > 1
    assert Survey.from_json(json.loads(json.dumps(asdict(found)))) == found


@pytest.mark.parametrize(("factor", "message"), [(1.01, "is broken"), (0.99, "is below σ")])
def test_a_result_against_a_proof_ends_the_survey(triangle, factor, message):
    family, table = triangle
    values = table.values | {"sigma_escape": factor * table.values["sigma_escape"]}
    proven = Claim("escape", "sigma >= sigma_escape", proven=True, is_default=True)
    with pytest.raises(Contradiction, match=message):
        survey(2, family.graph, [replace(table, values=values)], [proven])


def test_the_summary_calls_no_error_of_a_function_a_failure(tmp_path):
    custom = {
        "nearly": lambda solution: 1.002 * solution.sigma,
        "fickle": lambda solution: solution.sigma * next(factors, 1),
    }
    factors = iter([2])  # in the one network of the sweep, and never again
    steady = parse_family("edges: [{between: [i, j], force: 1, observed: true}]").description
    path, claims = (
        rows_of(steady, {1: TRIANGLE}, 1, custom, tmp_path),
        [*map(ratio_claim, custom, [custom] * 2)],
    )
    _, surveys = survey_atlas(steady, [TRIANGLE], stream_results(path), claims)
    worst = list(worst_cases(steady, surveys, claims, 1, custom, 1))
    summary = summarise_atlas(surveys, claims, worst)
    assert "σ ≥ nearly holds in all 1 network" in summary
    assert "That is undecided: no worst case fails when it is solved more accurately" in summary


def rows_of(template, graphs, samples, custom, folder):
    inputs = {"samples": samples, "seed": 1, "rtol": 1e-4, "quantities": computed()}
    origin = {"network": template.canonical_yaml()}
    write_graph_rows(path := folder / "atlas.h5", template, graphs, inputs, custom, origin)
    return path


def test_the_rows_of_a_graph_may_straddle_two_pieces(tmp_path):
    path = rows_of(TEMPLATE, {1: PATH, 2: TRIANGLE}, 5, {}, tmp_path)
    claims = [Claim("slow", "omega <= 1")]
    pieces = [read_results(path, slice(start, start + 3)) for start in range(0, 10, 3)]
    whole, surveys = survey_atlas(TEMPLATE, [PATH, TRIANGLE], pieces, claims)
    assert (whole, surveys) == survey_atlas(
        TEMPLATE, [PATH, TRIANGLE], stream_results(path), claims
    )
    omega = Family(on_graph(TEMPLATE, TRIANGLE)).draw(1, 0, 5).parameters["omega"]
    assert surveys[1].claims["slow"].violators[0] == omega.argmax()
    assert whole.claims["slow"].violations == 2 * np.sum(omega > 1)


def test_the_independent_solver_knows_its_error_near_equilibrium():
    """Under this slow driving, two of its passes share an error of 1e-9 of σ."""
    assert confirm(
        Family(on_graph(TEMPLATE, PATH)).draw(1, 0, 1)[0], ratio_claim("sigma_psi_averaged", {})
    ).confirmed
