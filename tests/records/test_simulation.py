import numpy as np
import pytest
from references import EXPECTED, reference_network
from scipy.stats import binomtest, chi2, kstest

from phasewait.inference.recorded import infer
from phasewait.model.file import parse_family, single_network
from phasewait.records.record import Record
from phasewait.records.simulation import simulate
from phasewait.solvers.solution import solve
from phasewait.support.errors import InputError


def network_of(text):
    return parse_family(text).draw(0, 0, 1)[0]


def gauss(edges, points):
    """Nodes and weights for each bin; (bins, points). They crowd the ends, as stiffness needs."""
    x, w = np.polynomial.legendre.leggauss(points)
    widths = np.diff(edges)[:, None]
    return edges[:-1, None] + widths * (x + 1) / 2, widths * w / 2


def fit_to_psi(record, network):
    """The p-value of χ² for the waits, binned by both transitions, start phase and length."""
    solution, count = solve(network, 1e-5, resolved=False), len(record.names)
    waits, period = np.diff(record.times), network.period or 1.0
    phase_edges = np.linspace(0, period, 9)
    wait_edges = np.r_[0, np.quantile(waits, [0.01, 0.05, *np.arange(1, 10) / 10])]
    t0, dt0 = gauss(
        phase_edges, 1 if network.period is None else 8 if network.switches is None else 40
    )
    t, dt = gauss(wait_edges, 300 if network.period is None else 24)
    starts = solution.event_rates(t0) * dt0[..., None]
    starts /= starts.sum(axis=1, keepdims=True)
    psi = solution.psi(t, t0[..., None, None])
    chances = np.einsum("pai,pawbij,wb->ipjw", starts, psi, dt).reshape(8 * count, -1)
    sample = record.transitions[:-1], record.times[:-1] % period, record.transitions[1:], waits
    labels = np.arange(count + 1)
    found = np.histogramdd(sample, [labels, phase_edges, labels, np.r_[wait_edges, np.inf]])[0]
    totals = found.sum(axis=(2, 3)).reshape(-1, 1)
    found, expected = found[..., :-1].reshape(chances.shape), totals * chances
    large = expected > 10  # the other cells and the longest waits are pooled
    rest, expected_rest = (totals[:, 0] - (x * large).sum(axis=1) for x in (found, expected))
    statistic = ((found - expected)[large] ** 2 / expected[large]).sum()
    return chi2.sf(statistic + ((rest - expected_rest) ** 2 / expected_rest).sum(), large.sum())


@pytest.mark.parametrize(
    "name", ["triangle_strong", "triangle_weak", "switched_pump", "slow_ring", "receptor_stiff"]
)
def test_waits_follow_psi(name):
    network = reference_network(name)
    assert fit_to_psi(simulate(network, 200_000, seed=1), network) > 1e-3


def test_reversed_waits_follow_the_reversed_protocol_only():
    network = reference_network("triangle_strong")
    record = simulate(network, 200_000, seed=2, reversed=True)
    assert fit_to_psi(record, network.reversed()) > 1e-3
    assert fit_to_psi(record, network) < 1e-10


def test_rates_that_span_nine_decades_within_a_wait():
    """With equal rates both ways, the integrated rate between events is exponential."""
    network = network_of(
        "period: 1\nedges: [{between: [a, b], kappa: 1e-3*exp(10*sin(6*pi*t)), observed: L}]"
    )
    turns, phases = np.divmod(simulate(network, 50_000, seed=3).times, 1)
    grid = np.linspace(0, 1, 200_001)
    integral = np.r_[0, np.cumsum(network.rates(grid[1:] - grid[1] / 2)[0])] * grid[1]
    clock = turns * integral[-1] + np.interp(phases, grid, integral)
    assert kstest(np.diff(clock), "expon").pvalue > 1e-3


def test_starts_in_the_periodic_state():
    network = network_of(
        "period: 1\nenergies: {a: 3*sin(2*pi*t) - 1}\nedges: [{between: [a, b], observed: L}]"
    )
    from_a = sum(simulate(network, 1, seed).transitions[0] == 0 for seed in range(200))
    assert binomtest(int(from_a), 200, solve(network).occupations(0.0)[0]).pvalue > 1e-3
    assert binomtest(int(from_a), 200, 0.5).pvalue < 1e-3


def test_the_seed_fixes_the_record():
    network = reference_network("triangle_weak")
    short, long, other = (simulate(network, *given) for given in ((100, 1), (200, 1), (100, 2)))
    assert np.array_equal(short.times, long.times[:100])
    assert not np.array_equal(short.times, other.times)


def test_hopelessly_rare_events_are_refused_at_once():
    network = network_of(
        "edges: [{between: [a, b], rates: [1e6, 1e6]},"
        " {between: [b, c], rates: [1e-9, 1], observed: L}]"
    )
    with pytest.raises(InputError, match="too rare"):
        simulate(network, 100, seed=1)


@pytest.mark.parametrize(("events", "seed"), [(0, 1), (10**12, 1), (1.5, 1), (10, -1), (10, True)])
def test_bad_counts_and_seeds(events, seed):
    with pytest.raises(InputError, match="whole number"):
        simulate(reference_network("four_state_steady"), events, seed)


def all_jumps_and_sigma(network, jumps):
    """A trajectory in which every edge is observed, and Σ ln k/k' per time along it."""
    edges = [edge.between for edge in network.description.content.edges]
    network = single_network(network.description.observing(edges))
    record, entropy = simulate(network, jumps, seed=1), 0.0
    for part in np.array_split(np.arange(jumps), 50):
        rates, made = network.rates(record.times[part]), record.transitions[part]
        rates, each = rates[network.graph.observed], np.arange(len(part))
        entropy += np.log(rates[made, each] / rates[made ^ 1, each]).sum()
    return record, entropy / record.times[-1]


def test_simulation_alone_shows_that_the_conjecture_fails():
    """σ counted along a trajectory lies below σ̂_Ψ estimated from that trajectory's events."""
    network = reference_network("triangle_violation")
    jumps, sigma = all_jumps_and_sigma(network, 8_000_000)
    seen = jumps.transitions < 2  # the first edge is the observed one
    record = Record(
        *(x[seen] for x in (jumps.times, jumps.transitions, jumps.segments)), ("L+", "L-")
    )
    assert infer(record).estimates["sigma_psi_averaged"].low > 1.01 * sigma
    assert sigma == pytest.approx(EXPECTED["triangle_violation"]["sigma"], rel=0.005)


def test_parallel_edges_carry_their_own_events_and_entropy():
    """A dot between two leads is full 55% of the time, and σ = 0.25 ln(28/3)."""
    dot = network_of(
        """
        edges:
          - {between: [empty, full], rates: [0.8, 0.2], observed: L}
          - {between: [empty, full], rates: [0.3, 0.7]}
        """
    )
    record = simulate(dot, 200_000, seed=1)
    duration = record.times[-1]
    assert np.bincount(record.transitions) / duration == pytest.approx([0.36, 0.11], rel=0.02)
    assert all_jumps_and_sigma(dot, 500_000)[1] == pytest.approx(0.25 * np.log(28 / 3), rel=0.02)
