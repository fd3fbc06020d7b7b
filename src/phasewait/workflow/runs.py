"""Planning the runs of the config: the ensembles, the sweeps, the map and the atlas."""

from itertools import combinations
from pathlib import Path
from typing import Any

from phasewait.ensembles.atlas.template import GRAPH, OBSERVED_EDGE, check_template, on_graph
from phasewait.ensembles.columns import PARAMETER, columns_of
from phasewait.ensembles.custom_source import check_name, read_source
from phasewait.quantities import QUANTITIES, computed
from phasewait.support.errors import warn
from phasewait.support.fingerprint import function_fingerprint, imported_beside, package_fingerprint
from phasewait.support.text import quoted, suggestion
from phasewait.workflow.config import Config
from phasewait.workflow.jobs import file_fingerprint
from phasewait.workflow.layout import BUNDLE
from phasewait.workflow.params import PlannedFunctions
from phasewait.workflow.planned import PlannedAtlas, PlannedRun
from phasewait.workflow.remembered import atlas_graphs, cost_and_kernels
from phasewait.workflow.running.file_lists import list_files
from phasewait.workflow.settings import ATLAS_TEMPLATE, Atlas, Run
from phasewait.workflow.shards import equal_shards, growing_shards, row_range

MOST_SHARDS = 100_000  # a shard is the range of rows that one job solves
_STAGED_SHARD = 100  # one job computes the stored distributions of this many networks


def plan_run(config: Config, kind: str, name: str, title: str, run: Run) -> PlannedRun:
    """Fill in a run's defaults and cut it into shards. `name` is its `title` as a file name."""
    keys = (title,) if kind == "maps" else (kind, title)
    description = config.network(run.network, *keys, "network", observed=run.observed)
    with config.located(*keys, "parameters"):
        description = description.with_parameters(run.parameters)
    if run.variance_as_std:
        description = description.with_variance_as_std()
    for text in description.notes:
        warn(f"{description.document.name}: {text}")

    shared = config.settings.model_dump(include=set(Run.model_fields))
    if kind != "ensembles":
        shared |= {"stored": 0, "resolved": False}
    chosen = shared | run.model_dump(exclude_none=True)
    custom = _custom_functions(config, run, keys)
    inputs = _inputs(config, keys, chosen, custom) | {"network": description.canonical_yaml()}

    rows, size = description.rows(chosen["samples"]), chosen["shard_size"]
    seconds, kinds = cost_and_kernels(description, inputs["quantities"], bool(custom.sources))
    shards = (
        equal_shards(rows, size, MOST_SHARDS)
        if size
        else growing_shards(rows, seconds, MOST_SHARDS)
    )
    stored = rows if chosen["stored"] == "all" else min(chosen["stored"], rows)
    staged = equal_shards(stored, _STAGED_SHARD, MOST_SHARDS)
    if shards is None or staged is None:
        cause = f"{rows:,} networks make more than {MOST_SHARDS:,} jobs"
        raise config.error(f"{cause}; raise shard_size, or store fewer", *keys)
    planned = PlannedRun(
        kind=kind,
        name=name,
        title=title,
        description=description,
        inputs=inputs,
        custom=custom,
        columns=columns_of(description, inputs["quantities"], custom.sources),
        rows=rows,
        shards=shards,
        seconds=seconds,
        kernel_kinds=kinds,
        staged_shards=staged,
        plot=run.plot,
    )
    _check_plot(config, planned, (*keys, "plot"))
    return planned


def plan_atlas(config: Config, atlas: Atlas) -> PlannedAtlas:
    """Plan the atlas, a run of random networks on every small graph, and cut it into shards."""
    path = atlas.template
    if path == ATLAS_TEMPLATE and not Path(path).exists():  # an older `config/` lacks the file
        path = str(BUNDLE / path)
    template = config.network(path, "atlas", "template")
    with config.located("atlas", "parameters"):
        template = template.with_parameters(atlas.parameters)
    check_template(template)

    shared = config.settings.model_dump(include={"seed", "shard_size"})
    chosen = shared | atlas.model_dump(exclude_none=True)
    custom, common = _custom_functions(config, atlas, ("atlas",)), on_graph(template, OBSERVED_EDGE)
    inputs = _inputs(config, ("atlas",), chosen, custom) | {"network": common.canonical_yaml()}
    inputs |= {"template": template.canonical_yaml(), "samples": atlas.samples}

    # The template goes first, since errors in its copies for each graph would name no line.
    _, kinds = cost_and_kernels(template, inputs["quantities"], bool(custom.sources))
    # The cost of every graph is taken to be that of the complete graph of five states. So where a
    # shard starts does not depend on `states`, and a larger atlas reuses a smaller one's shards.
    typical = on_graph(template, tuple(combinations(range(5), 2)))
    networks = typical.rows(atlas.samples)
    seconds = networks * cost_and_kernels(typical, inputs["quantities"], bool(custom.sources))[0]
    graphs, size = atlas_graphs(atlas.states), chosen["shard_size"]
    shards = (
        equal_shards(len(graphs), max(size // networks, 1), len(graphs))
        if size
        else growing_shards(len(graphs), seconds, len(graphs))
    )
    return PlannedAtlas(
        kind="atlas",
        name="atlas",
        title="atlas",
        description=template,
        inputs=inputs,
        custom=custom,
        columns=[*columns_of(common, inputs["quantities"], custom.sources), PARAMETER + GRAPH],
        rows=networks * len(graphs),
        shards=[f"{rows.start + 1}-{rows.stop}" for rows in map(row_range, shards or ())],
        seconds=seconds,
        kernel_kinds=kinds,
        graphs=graphs,
    )


def _inputs(
    config: Config, keys: tuple[str, ...], chosen: dict[str, Any], custom: PlannedFunctions
) -> dict[str, Any]:
    """What a row depends on besides its network: the seed, rtol, quantities and custom code."""
    with config.located(*keys, "quantities"):
        quantities = computed(chosen.get("quantities"), chosen["resolved"])
    numbers = {key: chosen[key] for key in ("seed", "rtol")}
    return numbers | {"quantities": quantities, "custom": custom.hashes | custom.files}


def _custom_functions(config: Config, run: Run | Atlas, keys: tuple[str, ...]) -> PlannedFunctions:
    """Read and hash the user's own functions, which the run lists under `custom`."""
    sources, hashes, files, code = {}, {}, dict[str, str](), []
    for name, place in run.custom.items():
        if place is not None:
            with config.located(*keys, "custom", name):
                list_files("source", [Path(place.rpartition(":")[0].strip()).expanduser()])
                sources[check_name(name)] = source = read_source(place)
            hashes[name] = function_fingerprint(source.text.encode(), source.function)
            code.append(package_fingerprint(Path(source.path)))
            imported = imported_beside(Path(source.path), source.text.encode())
            list_files("source", imported)
            files |= {str(path): file_fingerprint(path) for path in imported}
    return PlannedFunctions(sources, hashes, files, " ".join(code))


def _check_plot(config: Config, run: PlannedRun, keys: tuple[str, ...]) -> None:
    """Refuse a run's `plot` if it names a parameter or a result that the run does not have."""
    parameters = run.description.content.parameters
    if run.plot.x is not None and run.plot.x not in parameters:
        cause = f"the network has no parameter {quoted(run.plot.x)}"
        raise config.error(cause + suggestion(run.plot.x, parameters), *keys, "x")
    results = [name for name in run.columns if not name.startswith(PARAMETER)]
    for name in run.plot.quantities:
        if name in QUANTITIES and name not in run.inputs["quantities"]:
            remedy = "`resolved: true`, or " if QUANTITIES[name].needs_reversal else ""
            raise config.error(f"{name} needs {remedy}an entry in `quantities`", *keys)
        if name not in results:
            cause = f"there is no result {quoted(name)}{suggestion(name, results)}"
            raise config.error(cause, *keys, "quantities")
