"""`phasewait.fit`: find the maximum, work out the intervals, and test the model."""

from collections.abc import Mapping
from functools import partial
from os import PathLike

from tqdm import tqdm

from phasewait.fitting.equilibrium import forces_equilibrium
from phasewait.fitting.estimates import Estimates, estimate_near
from phasewait.fitting.export import check_idealised, write_idealised
from phasewait.fitting.inputs import PerRecord, Records, set_up
from phasewait.fitting.labels import order_warnings
from phasewait.fitting.likelihoods.base import OUT_OF_RANGE, Likelihood
from phasewait.fitting.likelihoods.goodness import GoodnessOfFit
from phasewait.fitting.likelihoods.unknowns import Unknowns
from phasewait.fitting.pauses import pause_warnings
from phasewait.fitting.period_check import period_warnings
from phasewait.fitting.result import Fit, FittedRecord
from phasewait.fitting.search import Search
from phasewait.fitting.sensitivity import Sensitivity
from phasewait.model.expression import parameter_name
from phasewait.model.file import FixedParameters, NetworkSource
from phasewait.model.network import Network
from phasewait.support.arguments import check_flags, whole_number
from phasewait.support.arrays import Floats, numerics
from phasewait.support.errors import InputError

_PROGRESS = "{desc}: {n} evaluations of the likelihood, {elapsed}"


def fit(
    network: Network | NetworkSource,
    records: Records,
    parameters: FixedParameters = None,
    *,
    dead_time: float = 0.0,
    each: PerRecord = None,
    starts: int = 8,
    t_crit: Mapping[str, float] | None = None,
    start_in: str | int | None = None,
    idealised: str | PathLike[str] | None = None,
    sensitivity: bool = False,
) -> Fit:
    """Fit the unknown parameters of a network to records, by maximum likelihood.

    The likelihood is the product of the waiting-time densities ψ (eq. 4), with the probability of
    each hidden state carried from event to event. For raw traces, it is the density of all samples.
    Intervals are 95% profile-likelihood intervals.

    Parameters
    ----------
    network : Network, path or dict
        The model, or a network file, or its content. Its unknowns are written
        `{fit: {start: ...}}`. With none, the fit only gives the log-likelihood and the test.
    records : Record or Traces, or a list of either
        They share the unknowns. Raw traces need a `signal` section in the network.
    parameters : dict, optional
        Values that replace the file's parameters, unknown or not.
    dead_time : float
        Dwells that are shorter were missed. Any that the record still holds join the one before.
    each : dict, optional
        For a parameter such as a concentration, its value in each record.
    starts : int
        The most starting points to try. The search ends once three reach the highest maximum.
    t_crit : dict, optional
        A level and a time, as in `{"shut": 0.5}`. A longer dwell in that level ends a burst, and
        is known only to be that long. A segment that starts and ends in others is a whole burst.
    start_in : str, optional
        The state in which each trace starts, as after a trigger. Left out, that is the periodic
        state, given the first level.
    idealised : path, optional
        For raw traces: write the likeliest level of each sample there, as an event file.
    sensitivity : bool
        Fit again at a coarser time resolution and on each half of the record, to show which
        estimates stand and which move.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import phasewait
    >>> truth = phasewait.load_network("examples/gated_channel.yaml", {"opening": 300})
    >>> record = phasewait.simulate(truth, 2000, seed=1)
    >>> opening = phasewait.fit("examples/gated_channel.yaml", record).parameters["opening"]
    >>> [round(number, -1) for number in (opening.low, opening.value, opening.high)]
    [270.0, 320.0, 480.0]
    """
    starts = whole_number("the number of starts", starts)
    check_flags(sensitivity=sensitivity)
    with numerics(), tqdm(bar_format=_PROGRESS, delay=1, disable=None, leave=False) as progress:
        set_up_for = partial(
            set_up, network, parameters=parameters, each=each, t_crit=t_crit, start_in=start_in
        )
        problem = set_up_for(records, dead_time=dead_time)
        if sensitivity and not len(problem.unknowns):
            raise InputError("--sensitivity refits the unknowns, but the network has none")
        if idealised:
            check_idealised(problem.records, idealised)
        search = Search(problem.likelihood, problem.unknowns.start, progress)
        x, estimates = _estimate(search, problem.unknowns, starts)
        search.announce("Testing the fit")
        log_likelihood = search.converged_log_likelihood(x)
        goodness = _goodness_of_fit(search.likelihood, x, estimates.reasons)
        fitted, warnings = [], problem.warnings + search.warnings + estimates.warnings
        for record, part, sigma in zip(
            problem.records, search.likelihood.records, estimates.sigmas, strict=True
        ):
            own = part.model.network(x)
            fixed = {name: own.parameters[parameter_name(name)] for name in each or ()}
            fitted.append(FittedRecord(record, fixed, own, sigma, forces_equilibrium(part, x)))
            warnings += part.warnings(x) + order_warnings(part.model, x)
            of_period, goodness = period_warnings(
                fitted[-1], problem.conditions.start_state, goodness
            )
            warnings += of_period
        if pause := problem.conditions.pause:
            warnings += pause_warnings(search.likelihood, x, pause)
        if idealised:
            search.announce("Finding the likeliest levels")
            warnings += write_idealised(fitted, problem.conditions.start_state, idealised)
        refits = None
        if sensitivity:
            refits = Sensitivity(problem, set_up_for, search, x, estimates).refits(warnings)
    return Fit(
        log_likelihood=log_likelihood,
        parameters=estimates.parameters,
        records=tuple(fitted),
        goodness_of_fit=goodness,
        reasons=estimates.reasons,
        warnings=tuple(dict.fromkeys(warnings)),
        dead_time=float(dead_time),
        t_crit=dict([pause]) if pause else None,
        start_in=None if start_in is None else str(start_in),
        sensitivity=refits,
    )


def _estimate(search: Search, unknowns: Unknowns, starts: int) -> tuple[Floats, Estimates]:
    """The best x (the unknowns in the search's coordinates), and the intervals around it."""
    if not len(unknowns):
        estimates = Estimates()
        for record in search.likelihood.records:
            estimates.add_sigma(record, unknowns.start, None)
        return unknowns.start, estimates

    (x, _), *other_maxima = search.maxima(starts)
    best, estimates = estimate_near(search, unknowns, x, other_maxima)
    return best.x, estimates


def _goodness_of_fit(
    likelihood: Likelihood, x: Floats, reasons: dict[str, str]
) -> GoodnessOfFit | None:
    """The test of the fit, or None with its cause added to `reasons`."""
    try:
        goodness, cause = likelihood.test(x), f"has too few {likelihood.records[0].tested}"
    except OUT_OF_RANGE:
        goodness, cause = None, "cannot be tested at these rates with so many states"
    if goodness is None:
        reasons["goodness_of_fit"] = f"the record {cause}"
    return goodness
