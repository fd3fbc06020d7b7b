import json

import numpy as np
import pytest
from references import ROOT
from typer import Typer
from typer.testing import CliRunner

from phasewait.cli.infer import infer
from phasewait.cli.simulate import simulate
from phasewait.inference import recorded
from phasewait.plotting.inference import draw_inference
from phasewait.plotting.style import save
from phasewait.records.record import make_record

EXAMPLES = ROOT / "examples"


def run(command, *arguments):
    app = Typer()
    app.command()(command)
    return CliRunner().invoke(
        app, [str(argument) for argument in arguments], catch_exceptions=False
    )


def test_from_a_network_file_to_json_and_a_plot(tmp_path):
    forward, backward, plot = (tmp_path / name for name in ("f.csv", "b.csv", "plot.png"))
    network = EXAMPLES / "enzyme.yaml"
    run(simulate, network, "--events", 5000, "--seed", 1, "-o", forward)
    run(simulate, network, "--events", 5000, "--seed", 2, "--reversed", "-o", backward)
    result = run(infer, forward, "--period", 2, "--reversed", backward, "--json", "--plot", plot)
    data = json.loads(result.stdout)
    assert (data["events"], data["segments"], data["hidden_steps"]["bind+"]["bind-"]) == (
        5000,
        1,
        0,
    )
    assert data["estimates"]["sigma_psi_resolved"].keys() == {"value", "low", "high"}
    assert len(data["rates"]["bind+"]["low"]) == len(data["phases"])
    assert 0 <= min(data["phases"]) < max(data["phases"]) < 2
    assert plot.stat().st_size > 10_000


def test_the_report_leads_with_a_proven_bound_and_warns_on_standard_error():
    result = run(infer, EXAMPLES / "enzyme.csv", "--period", 2.1)
    assert result.stdout.startswith("Claim: σ ≥ ")
    assert "k_B per s, a 95% lower bound from σ̂_n" in result.stdout.splitlines()[0]
    assert "no bound: the rates are driven" in result.stdout
    assert "period 2.1" in result.stderr


def test_a_table_of_levels_with_a_repeat(tmp_path):
    path = tmp_path / "levels.csv"
    lines = (EXAMPLES / "channel.csv").read_text().splitlines()
    path.write_text("\n".join(lines[:100] + lines[101:]))
    result = run(infer, path, "--json")
    data = json.loads(result.stdout)
    assert "line 101" in result.stderr
    assert data["estimates"]["sigma_psi_averaged"]["low"] == 0
    assert data["rates"]["open→closed"]["value"] == pytest.approx([0.5], rel=0.3)


@pytest.mark.parametrize("events", [1, 600])
def test_names_stay_text(events, tmp_path):
    generator = np.random.default_rng(1)
    names = generator.choice([r"_$\x$<b>+", r"_$\x$<b>-"], events)
    inference = recorded.infer(make_record(generator.random(events).cumsum(), names))
    assert "<b>+" not in inference._repr_html_()
    save(draw_inference(inference), tmp_path / "plot.svg")  # as mathematics, \x would raise
    assert (
        "<b>+" in (tmp_path / "plot.svg").read_text().replace("&lt;", "<").replace("&gt;", ">")
    ) == (events > 1)
