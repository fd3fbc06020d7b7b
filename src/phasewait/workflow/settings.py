"""The workflow's config file: the one source of its keys, types, defaults and JSON Schema."""

# ruff: noqa: RUF012 (pydantic copies each default)

from typing import Annotated, Any, Literal

from pydantic import Field, WithJsonSchema

from phasewait.plotting.panel import PlotEntry
from phasewait.quantities import CUSTOM, PER_EDGE, QUANTITIES
from phasewait.support.accuracy import DEFAULT_RTOL
from phasewait.support.yaml import Section

ATLAS_TEMPLATE = "config/networks/atlas.yaml"

Count = Annotated[int, Field(ge=0, le=10**10)]
Positive = Annotated[int, Field(ge=1, le=10**10)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Rtol = Annotated[float, Field(gt=0, lt=1)]
State = Annotated[str, WithJsonSchema({"type": ["string", "integer"]})]
Text = Annotated[str, WithJsonSchema({"type": ["string", "number"]})]
Files = str | Annotated[list[str], Field(min_length=1)]
Names = str | list[str]
Format = Literal["pdf", "png", "svg"]
_RESULTS = {"enum": [name for name in QUANTITIES if name not in PER_EDGE]}
_PREFIXED_RESULTS = {"type": "string", "pattern": f"^({'/|'.join(PER_EDGE)}/|{CUSTOM})"}
Result = Annotated[str, WithJsonSchema({"anyOf": [_RESULTS, _PREFIXED_RESULTS]})]


class RunPlot(Section):
    """The plot that comes with a sweep."""

    x: str | None = None
    """The parameter on the horizontal axis."""
    quantities: list[Result] = []
    """Results such as sigma, currents/LABEL or custom/NAME. Default: σ and the estimators."""


class Run(Section):
    """Many networks from one file."""

    network: str
    """The network file, relative to the working directory."""
    parameters: dict[str, str | float] = {}
    """Parameters to fix, as `--set` does."""
    samples: Positive | None = None
    """Random draws at each grid point. Default: the top-level value."""
    seed: Seed | None = None
    """The seed of this run's draws. Default: the top-level value."""
    rtol: Rtol | None = None
    """The relative error to reach. Default: the top-level value."""
    shard_size: Positive | None = None
    """Networks a job. Default: the top-level value."""
    stored: Count | Literal["all"] | None = None
    """How many networks keep p(t), ψ and Ψ. Default: the top-level value, or 0 for a sweep."""
    resolved: bool | None = None
    """Whether to compute σ̂_ψ. Default: the top-level value for an ensemble, and no for a sweep."""
    quantities: Names | None = None
    """What to compute besides what needs no waiting times, or `all`. It overrides `resolved`."""
    observed: list[tuple[State, State]] = []
    """The edges to observe in place of the file's, such as [[1, 2], [3, 4]]."""
    variance_as_std: bool = False
    """Whether to read each `variance` in the network file as a standard deviation."""
    custom: dict[str, str | None] = {}
    """Your own functions of a `Solution`, as NAME: FILE.py:FUNCTION. Each gives `custom/NAME`."""
    plot: RunPlot = RunPlot()
    """What the plot shows. Sweeps are plotted, and so are ensembles with `custom` functions."""


class Atlas(Section):
    """Random networks on every connected graph with one observed edge."""

    states: Annotated[int, Field(ge=3, le=7)] = 5
    """The most states of a graph, from 3 to 7."""
    samples: Annotated[int, Field(ge=1, le=10**7)] = 200
    """Random draws on each graph."""
    template: str = ATLAS_TEMPLATE
    """The network file that is copied over each graph."""
    rtol: Rtol = 1e-4
    """The relative error to reach."""
    resolved: bool = True
    """Whether to compute σ̂_ψ."""
    quantities: Names | None = None
    """As in a sweep."""
    counterexamples: Count = 3
    """For each claim, on how many graphs the worst violator is confirmed and saved."""
    custom: dict[str, str | None] = {}
    """As in a sweep."""
    parameters: dict[str, str | float] = {}
    """As in a sweep."""
    seed: Seed | None = None
    """As in a sweep."""
    shard_size: Positive | None = None
    """As in a sweep; a job takes whole graphs."""


class ClaimEntry(Section):
    """An inequality to try on every network. One with no other key may be given as plain text."""

    holds: str | None = None
    """Two expressions with `>=`, `<=` or `==` between them."""
    runs: Names | None = None
    """Names, or the groups `ensembles`, `sweeps` and `atlas`. Default: all with its columns."""
    proven: bool = False
    """Whether a violation fails the run."""


class Events(Section):
    """A record, and how to read it."""

    events: Files
    """The event file, a pattern such as traces/*.txt, or a list of either."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file leaves it open."""
    columns: str | dict[str, Text | list[Text]] | None = None
    """The name or number of each column, where the file leaves them open: {level: Zustand}."""
    ignore_level: Text | list[Text] = []
    """Levels whose dwells are gaps in the record."""
    frame_time: Annotated[float, Field(gt=0)] | None = None
    """The length of a frame, if times are counted in frames."""
    restart_clock: bool = False
    """Whether each segment starts at phase 0."""
    join_repeats: bool = False
    """Whether consecutive rows of one level are one dwell."""


class Recording(Events):
    """A record to infer from."""

    dead_time: Annotated[float, Field(ge=0)] | None = None
    """The instrument shows every longer dwell; 0 for a perfect one. Default: `infer` chooses."""
    period: Annotated[float, Field(gt=0)] | Literal["auto"] | None = None
    """The period of the driving, or `auto` to search for it. Default: constant rates."""
    reversed: Files | None = None
    """The event files of the reversed protocol."""
    symmetric_about: float | None = None
    """A time about which the driving is symmetric."""
    single_edges: bool = False
    """Whether you vouch that each change of level is one edge of the hidden network."""


class FitSettings(Events):
    """A network to fit to a record."""

    network: str
    """The network file, with its unknowns written as `{fit: {start: ...}}`."""
    parameters: dict[str, str | float] = {}
    """Parameters to fix, as `--set` does."""
    each: dict[str, list[Text]] = {}
    """Parameters that differ between records, with one value for each entry of `events`."""
    dead_time: Annotated[float, Field(ge=0)] = 0
    """The shortest dwell that the instrument resolves."""
    starts: Annotated[int, Field(ge=1, le=1000)] = 8
    """The most starting points to try."""
    t_crit: dict[str, Annotated[float, Field(gt=0)]] | None = None
    """The level and the length of the dwells that end a burst: {shut: 0.5}."""
    start_in: State | None = None
    """The state in which each trace starts."""
    idealised: bool = False
    """Whether to write the likeliest levels of raw traces, as `NAME_idealised.csv`."""
    sensitivity: bool = False
    """Whether to refit more coarsely and on each half of the record, to show what stands."""


class Networks(Section):
    """The network files of Figures 1 and 2."""

    figure1a: str = "config/networks/figure1a.yaml"
    """The small graph of Figure 1a."""
    figure1b: str = "config/networks/figure1b.yaml"
    """The graph of Figure 1b, whose hidden kinetics are also inferred and drawn."""
    figure2b: str = "config/networks/seven_state.yaml"
    """The driven network of Figures 2a and 2b."""
    figure2c: str = "config/networks/seven_state_steady.yaml"
    """The network of Figure 2c, with constant rates and one grid axis."""
    figure2_edges: Annotated[list[tuple[State, State]], Field(min_length=1)] = [
        (str(state), str(state + 1)) for state in range(1, 7)
    ]
    """The edges that Figure 2 observes, in the order in which it adds them."""


class AuditSettings(Section):
    """The checks on each run."""

    subsample: Count = 100
    """Networks of each ensemble that are checked for σ ≥ σ̂_ψ, besides those with σ̂_Ψ > σ."""
    verified: Count = 2
    """How many networks of each ensemble the independent solver checks."""
    counterexamples: Annotated[int, Field(ge=0, le=20)] = 1
    """For each claim and run, how many of the worst violators are confirmed and saved."""


class Simulation(Section):
    """The simulated example of inference from a record."""

    network: str = "config/networks/driven_triangle.yaml"
    """The network file."""
    lengths: Annotated[list[Positive], Field(min_length=1)] = [1000, 10_000, 100_000]
    """The numbers of events from which to infer."""


class Figures(Section):
    """Settings that change only figures."""

    dpi: Annotated[int, Field(ge=30, le=1200)] = 300
    """The resolution of PNG files and of rasterised points."""
    points: Annotated[int, Field(ge=1, le=10**6)] = 25_000
    """The most networks of one run in a panel."""
    formats: Format | Annotated[list[Format], Field(min_length=1)] = ["pdf", "png"]
    """Any of `pdf`, `png` and `svg`. Default: the first two."""
    style: str | None = None
    """A Matplotlib style sheet, laid over ours. `figure.figsize` sets the plots' width."""
    distributions: str = "triangle_weak"
    """The ensemble whose first stored network the figure of ψ and Ψ shows."""


class Settings(Section):
    """The config file of the phasewait workflow."""

    paper: bool = True
    """`false` builds nothing of the paper, nor the runs, claims and plots of files beneath."""
    seed: Seed = 1
    """The seed of all random draws."""
    rtol: Rtol = DEFAULT_RTOL
    """The relative error to reach."""
    samples: Positive = 25_000
    """Random draws at each grid point."""
    shard_size: Positive | None = None
    """Networks a job. Default: seconds of work in a small run, and minutes in a large one."""
    resolved: bool = False
    """Whether to compute σ̂_ψ for every network of every ensemble."""
    stored: Count | Literal["all"] = 3
    """For how many networks of each ensemble p(t), ψ and Ψ are stored."""
    ensembles: dict[str, Run | None] = {}
    """Runs that are audited and summarised, by name. `null` removes one."""
    sweeps: dict[str, Run | None] = {}
    """Runs that are exported and plotted, by name. `null` removes one."""
    claims: dict[str, str | ClaimEntry | None] = {}
    """Inequalities to try on every network, by name. `null` removes one."""
    plots: dict[str, PlotEntry | None] = {}
    """Figures of the results, by name. `null` removes one."""
    records: dict[str, Recording | None] = {}
    """Records to infer from, by name. `null` removes one."""
    fits: dict[str, FitSettings | None] = {}
    """Networks to fit to records, by name. `null` removes one."""
    frequency_map: Run = Run(network="config/networks/driven_ring.yaml", resolved=True, rtol=1e-4)
    """The run on which the estimators are mapped. It needs two grid axes, and `resolved`."""
    atlas: Atlas | None = None
    """The sweep of every small graph. `null` leaves it out."""
    networks: Networks = Networks()
    """The network files of Figures 1 and 2."""
    audit: AuditSettings = AuditSettings()
    """The checks on each run."""
    simulation: Simulation = Simulation()
    """The simulated example of inference from a record."""
    figures: Figures = Figures()
    """Settings that change only figures."""
    include: list[str] = []
    """Files with Snakemake rules of your own."""


def json_schema() -> dict[str, Any]:
    """The config's JSON Schema, for editors. It requires no key, as a file may set only a few."""
    schema = Settings.model_json_schema()
    for section in schema["$defs"].values():
        section.pop("required", None)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema
