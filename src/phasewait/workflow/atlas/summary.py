"""results/atlas/summary.md: on which graphs each claim holds or fails."""

from collections.abc import Iterable, Sequence

from phasewait.ensembles.atlas.survey import Survey
from phasewait.ensembles.atlas.template import edges_as_text
from phasewait.ensembles.claims import Claim
from phasewait.support.accuracy import CUSTOM_RTOL, SAFETY
from phasewait.support.text import counted
from phasewait.workflow.atlas.solving import WorstCase
from phasewait.workflow.findings import finding, proven_findings, worst_ratio
from phasewait.workflow.markdown import FINDINGS, literal, markdown_table, page


def summarise_atlas(
    surveys: Sequence[Survey], claims: Sequence[Claim], worst: Sequence[WorstCase]
) -> str:
    """The Markdown page on the atlas: its findings, where claims fail, and the worst networks."""
    unproven = [claim for claim in claims if not claim.proven]
    tallies = {claim: [graph.claims[claim.name] for graph in surveys] for claim in claims}
    brief = [_sentence_on_size(surveys), *proven_findings(tallies), _sentence_on_escape(surveys)]
    brief += [_sentences_on_claim(surveys, claim, worst) for claim in unproven]
    if any("custom" in claim.holds for claim in claims):
        brief.append(
            f"No solver checks your own functions. A violation counts beyond {SAFETY} times the "
            f"error that one returns, or else beyond about {SAFETY * CUSTOM_RTOL:.0%}. The "
            "atlas's `rtol` adds to either error, so lower it to find a smaller excess."
        )
    sections = {
        FINDINGS: "\n".join(f"- {line}" for line in brief),
        **{f"Where {literal(x.in_symbols)} fails": _failing_graphs(surveys, x) for x in unproven},
        "The worst cases": _table_of_worst_cases(worst),
    }
    lead = "Graphs have the numbers of the figure, `atlas.csv` and `graphs/` in `results/atlas/`."
    return page("The atlas", lead, sections)


def _sentence_on_size(surveys: Sequence[Survey]) -> str:
    """Say how many graphs and networks the atlas has, and how many networks converged."""
    networks, converged = sum(s.networks for s in surveys), sum(s.converged for s in surveys)
    graphs = f"the {len(surveys):,} graphs of up to {surveys[-1].states} states"
    return f"The atlas has {networks:,} networks on {graphs}, and {converged:,} converged."


def _sentence_on_escape(surveys: Sequence[Survey]) -> str:
    """Say on which graphs the escape bound σ̂_esc equals σ, and whether its proof agrees."""
    found = [graph for graph in surveys if graph.escape_found_exact]
    proven = [graph for graph in surveys if graph.escape_proven_exact]
    agreement = "just where its proof says so"
    if found != proven:
        agreement = f"while its proof promises that, for any rates, on {_graph_numbers(proven)}"
    return f"σ̂_esc equals σ throughout on {_graph_numbers(found)}, {agreement}."


def _sentences_on_claim(surveys: Sequence[Survey], claim: Claim, worst: Sequence[WorstCase]) -> str:
    """Say whether a claim holds, and if not, on how many graphs it fails and where most."""
    line = finding(claim, [graph.claims[claim.name] for graph in surveys])
    failing = [graph for graph in surveys if graph.claims[claim.name].violations]
    again = [case.candidate for case in worst if case.candidate.claim == claim]
    if again and not any(candidate.violates for candidate in again):
        return f"{line} That is undecided: no worst case fails when it is solved more accurately."
    if not failing:
        return line
    top = max(failing, key=lambda graph: graph.claims[claim.name].worst[0].severity)
    return f"{line} It fails on {counted(len(failing), 'graph')}, and most on graph {top.number}."


def _failing_graphs(surveys: Sequence[Survey], claim: Claim) -> str:
    """A sentence that lists the graphs on which the claim fails; empty if there are none."""
    tallies = {graph.number: graph.claims[claim.name] for graph in surveys}
    listed = [f"{number} ({worst_ratio([x])})" for number, x in tallies.items() if x.violations]
    return f"On these graphs, with the worst ratio of each: {', '.join(listed)}." if listed else ""


def _table_of_worst_cases(cases: Sequence[WorstCase]) -> str:
    rows = [
        [
            f"`atlas/counterexamples/{case.file}`",
            edges_as_text(case.graph.edges),
            f"{case.candidate.solution.sigma:.8g}",
            literal(case.candidate.ratio),
            case.candidate.violates,
            literal(case.candidate.independent_check),
        ]
        for case in cases
    ]
    header = ["File", "Edges", "σ", "Ratio", "Fails when solved again", "Independent solver"]
    return f"{markdown_table(header, rows)}\n\nThe edge 0-1 is observed." if rows else ""


def _graph_numbers(graphs: Iterable[Survey]) -> str:
    """A phrase such as "graphs 1, 4", or "no graph"."""
    numbers = [str(graph.number) for graph in graphs]
    noun = "graphs" if len(numbers) > 1 else "graph"
    return f"{noun} {', '.join(numbers)}" if numbers else "no graph"
