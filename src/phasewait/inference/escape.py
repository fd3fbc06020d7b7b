"""The escape bound σ̂_esc from a record.

Let the system enter the boundary state i by an observed transition. A time s later, at the phase
t, the hazard of an observed exit from the state j is

    K_i(t) [1 − γ_i(t) s + …] if j = i, and K_j(t) [k_ij(t) s + …] otherwise.

K is a state's total observed rate, γ its total hidden rate, and k_ij a hidden rate between two
boundary states. With p_i = n_i/K_i, these give all hidden fluxes out of i, and the master equation
gives the flux back. k_ij is estimated for every pair, whether or not M_IJ shows an edge: one that
went unnoticed would count as an escape at both of its ends.

The scores of `held_out` need fluxes that are linear in the counts. So a smooth model is fitted on
the training blocks, and each block corrects it to first order, by a cubic in s at each phase. The
errors of the model then enter only as products.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from phasewait.arrays import Flags, Floats
from phasewait.inference.boundary import Boundary, Link
from phasewait.inference.calibration import BLOCKS, ESCAPE_WINDOW, LARGEST_AFFINITY
from phasewait.inference.hazards import FEWEST, Hazards, choose_window
from phasewait.inference.held_out import TRAINING, TWO_SIDED, Scores
from phasewait.inference.jackknife import Undetermined
from phasewait.inference.phases import Phases
from phasewait.inference.regression import CONSTANT, Regression
from phasewait.theory import entropy_production

_SCALES = 0.0, 0.25, 0.5, 0.75, 1.0


@dataclass(frozen=True)
class _Exchange:
    """The hidden jumps that each block shows, out and back; (BLOCKS, bins) each.

    `model` is the smooth model's mean of the two, for one block; (bins,).
    """

    out: Floats
    back: Floats
    model: Floats

    def score(self, x: Floats) -> Floats:
        return self.out @ (x - np.expm1(-x)) - self.back @ (x + np.expm1(x))

    def smooth_fluxes(self, training: Flags, errors: float = 0.0) -> tuple[Floats, Floats]:
        """Both fluxes, with their mean lowered by this many standard `errors`."""
        current = _smooth((self.out - self.back)[training])
        error = _standard_error((self.out + self.back)[training].sum(axis=1) / 2)
        mean = self.model * (1 - errors * error / max(np.abs(self.model).sum(), error, 1e-100))
        mean = np.maximum(mean, np.abs(current) / 2 / np.tanh(LARGEST_AFFINITY / 2)) + 1e-100
        return mean + current / 2, mean - current / 2


class _ShortWaits:
    """The short waits after one boundary state is entered, by block, age and phase."""

    def __init__(self, hazards: Hazards, boundary: Boundary, state: int) -> None:
        firsts, self.phases = boundary.entering(state), hazards.phases
        size = choose_window(hazards, firsts, boundary.leaving(state))[0]
        if len(self.phases) > 1:
            longest = ESCAPE_WINDOW * self.phases.period
            size = min(size, int(np.searchsorted(hazards.edges, longest)) - 1)
        self.width = hazards.edges[max(size, 0)]
        self.counts = [
            hazards.counts(firsts, boundary.leaving(other))[:, :size] for other in boundary.states
        ]
        if self.width < 10 * hazards.edges[0] or self.counts[state].sum() < FEWEST:
            raise Undetermined("too few short waits are resolved to give the slope of the hazard")
        self.exposure = hazards.exposure[firsts].sum(axis=0)[:, :size]
        self.ages = hazards.mean_ages(firsts)[:size] / self.width

    def fit(self, exits: int, power: int, training: Flags) -> tuple[Floats, Floats]:
        """The first two Taylor coefficients of a hazard that starts as s^power, with s in widths.

        Returns those of the model, (2, bins), and each block's correction, (2, BLOCKS, bins).
        """
        counts, bins = self.counts[exits], len(self.phases)
        age = np.repeat(self.ages, bins)[:, None]
        factor = self.ages[:, None] ** power
        terms = {("age", 1): age, ("age", 2): age**2}
        rates, slopes = self.phases.terms("rate"), self.phases.terms("slope", 3)
        terms |= {key: np.tile(columns, (len(self.ages), 1)) for key, columns in rates.items()}
        terms |= {key: age * np.tile(cols, (len(self.ages), 1)) for key, cols in slopes.items()}
        tables = (
            table[training].reshape(-1, len(age)) for table in (counts, factor * self.exposure)
        )
        model = Regression(terms, *tables, spread=4)
        fitted = model.coefficients(model.select([("age", 1)], {"slope": 2}))

        def curve(constant: tuple[str, int], harmonics: dict) -> Floats:
            columns = {constant: np.ones((bins, 1)), **harmonics}
            return np.sum([part @ fitted[model.columns[key]] for key, part in columns.items()], 0)

        start = np.exp(curve(CONSTANT, rates))
        hazard = factor * np.exp(model.design @ fitted).reshape(-1, bins)
        residuals = counts - self.exposure * hazard
        return np.array([start, start * curve(("age", 1), slopes)]), self.taylor(residuals, power)

    def taylor(self, counts: Floats, power: int) -> Floats:
        """Each block's share in the first two coefficients of a least-squares cubic for the hazard.

        The cubic starts as s^power, and so does the variance of the counts; (2, BLOCKS, bins).
        """
        basis = self.ages[:, None] ** np.arange(4 - power)
        # A phase at which the state is never entered is left to the model.
        exposure = self.exposure.sum(axis=0)
        exposure += 1e-3 * exposure.mean(axis=1, keepdims=True)
        gram = np.einsum("ap,a,ai,aj->pij", exposure, self.ages**power, basis, basis)
        return np.einsum("pij,bpj->ibp", np.linalg.pinv(gram)[:, :2], counts.swapaxes(1, 2) @ basis)


def escape_scores(hazards: Hazards, boundary: Boundary, observed: Scores) -> tuple[Scores, float]:
    """The scores of the hidden terms of σ̂_esc, and an upper limit for their total.

    `observed` holds the scores of the observed edges, whose noise is correlated with theirs. The
    upper limit takes each flux at the low end of its interval, where the affinity is largest.
    """
    short = [_ShortWaits(hazards, boundary, state) for state in boundary.states]
    events = hazards.phases.counts(hazards.waits)
    exposure = hazards.phases.exposure(hazards.waits)
    even = hazards.phases.evening_out(hazards.waits)
    blocks, highs = np.zeros(BLOCKS), []
    for training in TRAINING:
        escapes, links = _hidden_jumps(short, boundary, events * even, exposure * even, training)
        blocks[~training] = _best_score(escapes, links, observed.blocks, training)[~training]
        parts = [*escapes, *(link for link in links.values() if link.model.any())]
        fluxes = [part.smooth_fluxes(training, TWO_SIDED) for part in parts]
        highs.append(BLOCKS * sum(entropy_production(*pair).sum() for pair in fluxes))
    return Scores(blocks), float(np.mean(highs))


def _hidden_jumps(
    short: list[_ShortWaits], boundary: Boundary, events: Floats, exposure: Floats, training: Flags
) -> tuple[list[_Exchange], dict[Link, _Exchange]]:
    """The exchange of each boundary state with the interior, and that of each pair of them."""
    phases, total = short[0].phases, exposure.sum(axis=0)
    rates, rate_errors, stays, model_stays = [], [], [], []
    outflux, influx, model_outflux = [], [], []
    for state, waits in enumerate(short):
        exits = events[boundary.leaving(state)].sum(axis=0)
        entries = events[boundary.entering(state)].sum(axis=0)
        (rate, slope), (rate_change, slope_change) = waits.fit(state, 0, training)
        model = Regression(phases.terms("phase"), exits[training], exposure[training], spread=3)
        chosen = model.select() if len(phases) > 1 else set()
        model_stay = total * np.exp(model.design @ model.coefficients(chosen)) / rate
        stay = (exits - model_stay * rate_change) / rate  # p = n/K, times the exposure
        gamma = -slope / rate / waits.width
        gamma_change = -(slope_change / waits.width + gamma * rate_change) / rate
        outflux.append(gamma * stay + model_stay * gamma_change)
        influx.append(outflux[-1] + exits - entries + _growth(stay, phases))
        model_outflux.append(gamma * model_stay / BLOCKS)
        rates.append(rate)
        rate_errors.append(rate_change / rate)
        stays.append(stay)
        model_stays.append(model_stay)

    def jumps(i: int, j: int, modelled: bool) -> tuple[Floats, Floats]:
        """The hidden jumps from i to j in each block, and the model's mean for one block."""
        if not modelled:
            hazard, change = np.zeros(len(phases)), short[i].taylor(short[i].counts[j], 1)[0]
        else:
            (hazard, _), (change, _) = short[i].fit(j, 1, training)
        rate, change = (value / short[i].width / rates[j] for value in (hazard, change))
        found = rate * stays[i] + model_stays[i] * (change - rate * rate_errors[j])
        return found, rate * model_stays[i] / BLOCKS

    links = {}
    for i, j in combinations(boundary.states, 2):
        if not (short[i].counts[j].any() or short[j].counts[i].any()):
            continue
        both = (jumps(i, j, False)[0] + jumps(j, i, False)[0])[training].sum(axis=1)
        shows = both.mean() > TWO_SIDED * _standard_error(both)
        (out, model_out), (back, model_back) = jumps(i, j, shows), jumps(j, i, shows)
        links[i, j] = _Exchange(out, back, (model_out + model_back) / 2)
        for state, leaving, entering, mean in (
            (i, out, back, model_out),
            (j, back, out, model_back),
        ):
            outflux[state], influx[state] = outflux[state] - leaving, influx[state] - entering
            model_outflux[state] = model_outflux[state] - mean
    escapes = [
        _Exchange(out, back, mean - _smooth((out - back)[training]) / 2)
        for out, back, mean in zip(outflux, influx, model_outflux, strict=True)
    ]
    return escapes, links


def _best_score(
    escapes: list[_Exchange], links: dict[Link, _Exchange], observed: Floats, training: Flags
) -> Floats:
    """Each block's score, with the affinities scaled down as far as raises the training limit.

    A pair with no edge gets the affinity of the way through the interior. The noise in its rates
    then cancels, to first order.
    """
    shown = [pair for pair, link in links.items() if link.model.any()]
    parts = [*escapes, *(links[pair] for pair in shown)]
    affinities = np.log([np.divide(*part.smooth_fluxes(training)) for part in parts])

    def scores(scales: Floats) -> Floats:
        x = scales[:, None] * affinities
        total = np.sum([part.score(own) for part, own in zip(escapes, x, strict=False)], axis=0)
        for (i, j), link in links.items():
            direct = x[i] - x[j]
            if (i, j) in shown:
                place = len(escapes) + shown.index((i, j))
                direct = x[place] + (1 - scales[place]) * direct
            total += link.score(direct)
        return total

    def limit(scales: Floats) -> float:
        total = (observed + scores(scales))[training]
        return total.mean() - TWO_SIDED * total.std(ddof=1) / np.sqrt(BLOCKS)

    scales = max((np.full(len(parts), scale) for scale in _SCALES), key=limit)
    for place in 2 * list(range(len(parts))):
        trials = (np.where(np.arange(len(parts)) == place, scale, scales) for scale in _SCALES)
        scales = max(trials, key=limit)
    return scores(scales)


def _growth(stays: Floats, phases: Phases) -> Floats:
    """dp/dt times the exposure, from p times an exposure that is even over the phases."""
    widths = np.diff(phases.edges)
    occupation = stays / widths
    return (np.roll(occupation, -1, axis=-1) - np.roll(occupation, 1, axis=-1)) / 2


def _smooth(blocks: Floats) -> Floats:
    """The mean of curves (block, bins), with the harmonics shrunk that hardly exceed the noise."""
    waves = np.fft.rfft(blocks)
    mean, noise = waves.mean(axis=0), waves.var(axis=0, ddof=1) / len(blocks)
    threshold = (1 + 2 * np.log1p(np.arange(len(mean)))) * noise  # high harmonics are less likely
    kept = np.maximum(1 - (threshold / np.maximum(np.abs(mean) ** 2, threshold + 1e-300)) ** 2, 0)
    return np.fft.irfft(mean * kept, blocks.shape[1]) if len(mean) > 1 else (mean * kept).real


def _standard_error(values: Floats) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values)))
