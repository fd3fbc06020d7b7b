"""The config's `claims` and `plots`, checked against the columns of its runs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from phasewait.ensembles.claims import Claim
from phasewait.ensembles.columns import MissingColumn, columns_in, name_of
from phasewait.model.expression import comparison_sides
from phasewait.plotting.panel import Panel, PlotEntry, RunStyle
from phasewait.quantities import CUSTOM
from phasewait.support.errors import InputError
from phasewait.support.text import quoted, suggestion
from phasewait.workflow.config import Config
from phasewait.workflow.params import PlannedAudit, PlannedPlot
from phasewait.workflow.planned import PlannedRun
from phasewait.workflow.settings import ClaimEntry

GROUPS = ("ensembles", "sweeps", "atlas")  # each of these names stands for all runs of its kind

Keys = tuple[str | int, ...]  # the path to a value in the config, such as ("plots", "mine", "x")


def plan_claims(config: Config, runs: Sequence[PlannedRun]) -> dict[Claim, list[PlannedRun]]:
    """Each claim, with the runs to try it on."""
    claims = {}
    for name, entry in config.by_file_name("claims").values():
        assert isinstance(entry, ClaimEntry)  # `Config` has turned plain text into an entry
        if entry.holds is None:
            raise config.error("the key 'holds' is missing", "claims", name)
        with config.located("claims", name, "holds"):
            comparison_sides(entry.holds)
        claim = Claim(name, entry.holds, entry.proven, name in config.default_claims)
        claims[claim] = _runs_of(config, claim, entry.runs, runs)

    for atlas in (run for run in runs if run.kind == "atlas"):
        for function in atlas.custom.sources:
            result = name_of(CUSTOM + function, atlas.columns)
            name = result if function in config.settings.claims else function
            claims[Claim(name, f"results.sigma >= {result}")] = [atlas]
    return claims


def plan_audit(
    config: Config, run: PlannedRun, claims: Mapping[Claim, list[PlannedRun]]
) -> PlannedAudit:
    """The claims and checks for one run.

    If the run lacks σ̂_ψ, the claim σ ≥ σ̂_ψ is tried on a subsample that is solved again.
    """
    own = [claim for claim, runs in claims.items() if any(other is run for other in runs)]
    on_all_rows = [claim for claim in own if _has_columns(claim, run.columns)]
    is_ensemble, settings = run.kind == "ensembles", config.settings.audit
    return PlannedAudit(
        title=_unique_name(config, run),
        is_ensemble=is_ensemble,
        claims=on_all_rows,
        subsample_claims=[claim for claim in own if claim not in on_all_rows],
        subsample=settings.subsample if is_ensemble else 0,
        verified=settings.verified if is_ensemble else 0,
    )


def _unique_name(config: Config, run: PlannedRun) -> str:
    """The run's title, with its kind in front if an ensemble has that title too."""
    is_taken = run.kind != "ensembles" and config.settings.ensembles.get(run.title)
    return f"{run.kind}/{run.title}" if is_taken else run.title


def _columns_for(claim: Claim, run: PlannedRun) -> list[str]:
    """The run's columns, plus σ̂_ψ for the claim σ ≥ σ̂_ψ, as an ensemble's audit computes it."""
    has_subsample = run.kind == "ensembles" and claim.name == "resolved"
    if has_subsample and claim.in_symbols == "σ ≥ σ̂_ψ":
        return [*run.columns, "sigma_psi_resolved"]
    return run.columns


def _runs_of(
    config: Config, claim: Claim, names: str | list[str] | None, runs: Sequence[PlannedRun]
) -> list[PlannedRun]:
    """The runs to try a claim on: the runs in `names`, or else all that have its columns."""
    names = [names] if isinstance(names, str) else names
    keys = "claims", claim.name, "holds"
    if claim.is_default:  # the paper's claims must suit any config, so they skip unsuitable runs
        named = [run for run in runs if run.kind in ("ensembles", "atlas")]
        named = [run for run in named if {run.kind, run.title} & set(names or ())]
        return [run for run in named if _has_columns(claim, _columns_for(claim, run))]
    if names is None:
        with config.located(*keys):
            chosen = [run for run in runs if _has_columns(claim, _columns_for(claim, run))]
        if chosen:
            return chosen
        # No run has the columns. Take the run with most columns, so the error can suggest one.
        chosen = sorted(runs, key=lambda run: -len(run.columns))[:1]
    else:
        with config.located("claims", claim.name, "runs"):
            chosen = [run for name in names for run in _runs_named(name, runs)]
    if not chosen:
        raise config.error("there is no run to try it on", "claims", claim.name)
    for run in chosen:
        _check_columns(config, claim.holds, replace(run, columns=_columns_for(claim, run)), keys)
    return chosen


def _has_columns(claim: Claim, columns: list[str]) -> bool:
    """Whether every parameter and result that the claim names is among the `columns`."""
    try:
        claim.columns(columns)
    except MissingColumn:
        return False
    return True


def _runs_named(name: str, runs: Sequence[PlannedRun]) -> list[PlannedRun]:
    """The runs of one of the `GROUPS`, or the runs called `name`, written as NAME or KIND/NAME."""
    if name in GROUPS:
        found = [run for run in runs if run.kind == name]
        if name == "atlas" and not found:
            raise InputError("the config has no `atlas`")
        return found
    if found := [run for run in runs if name in (run.title, f"{run.kind}/{run.title}")]:
        return found
    choices = [*dict.fromkeys([*(run.title for run in runs), *GROUPS])]
    raise InputError(f"there is no run {quoted(name)}{suggestion(name, choices)}")


def _check_columns(config: Config, expression: str, run: PlannedRun, keys: Keys) -> None:
    """Refuse an expression that names a parameter or a result that the run does not have."""
    try:
        columns_in(expression, run.columns)
    except InputError as error:
        raise config.error(f"in the run {quoted(run.title)}, {error}", *keys) from None


def plan_plot(
    config: Config, title: str, entry: PlotEntry, runs: Sequence[PlannedRun], claims: list[Claim]
) -> PlannedPlot:
    """Check each panel, and replace a group such as `ensembles` by the runs in it."""
    if entry.panels and (direct := entry.model_fields_set - {"panels"}):
        cause = "with `panels`, this key belongs into one of them"
        raise config.error(cause, "plots", title, min(direct))
    by_name = {claim.name: claim for claim in claims}
    panels, paths, marked = [], {}, {}
    for index, panel in enumerate(entry.panels or [entry]):
        keys: Keys = ("plots", title, "panels", index) if entry.panels else ("plots", title)
        _check_panel(config, panel, keys)
        expressions = [("x", panel.x), ("z", panel.z), ("where", panel.where)]
        expressions += [("y", y) for y in panel.series.values()]
        if panel.mark is not None:
            if panel.mark not in by_name:
                is_removed = panel.mark in config.settings.claims
                hint = "; remove this `mark` too" if is_removed else suggestion(panel.mark, by_name)
                cause = f"there is no claim {quoted(panel.mark)}{hint}"
                raise config.error(cause, *keys, "mark")
            marked[panel.mark] = Claim(panel.mark, by_name[panel.mark].holds)
            expressions.append(("mark", marked[panel.mark].holds))

        styles: dict[str, RunStyle] = {}
        for name, style in panel.styles.items():
            with config.located(*keys, "runs", name):
                found = _runs_named(name, runs)
            # If an ensemble and a sweep share a name, that name stands for the ensemble.
            members = {_unique_name(config, run): run for run in found}
            members = members if name in GROUPS else {name: found[0]}
            for member, run in members.items():
                styles[member], paths[member] = style, run.path
                for key, expression in expressions:
                    _check_columns(config, expression or "0", run, (*keys, key))
        if not styles:
            raise config.error("the panel has no run; name one in `runs`", *keys, "runs")
        panels.append(panel.model_copy(update={"runs": styles}))
    return PlannedPlot(panels, paths, marked, config.settings.figures.points)


def _check_panel(config: Config, panel: Panel, keys: Keys) -> None:
    """Refuse a panel without `x`, with colours for several `y`, or with impossible limits."""
    if panel.x is None:
        raise config.error("the key 'x' is missing", *keys)
    if panel.z and len(panel.series) != 1:
        raise config.error("colours need one expression in `y`", *keys, "z")
    for key in ("xlim", "ylim", "magnify"):
        ends = [end for end in getattr(panel, key) or () if end is not None]
        if len(ends) > len(set(ends)):
            raise config.error("its two ends must differ", *keys, key)
        scale = panel.xscale if key == "xlim" else panel.yscale
        if scale == "log" and min(ends, default=1) <= 0:
            raise config.error("must be positive on a logarithmic axis", *keys, key)
