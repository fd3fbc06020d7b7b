"""The Slurm profile asks with `squeue`, unless that forgets jobs early and `sacct` works."""

import pytest
import yte
from references import ROOT


@pytest.mark.parametrize(
    ("job_age", "sacct", "chosen"),
    [
        (300, "exit 0", "squeue"),
        (120, "exit 0", "sacct"),
        (None, "exit 0", "sacct"),
        (120, "exit 1", "squeue"),
        (None, None, "squeue"),
    ],
)
def test_the_status_command(tmp_path, monkeypatch, job_age, sacct, chosen):
    scontrol = job_age and f"echo 'MinJobAge               = {job_age} sec'"
    for name, text in {"sacct": sacct, "scontrol": scontrol}.items():
        if text:
            (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
            (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with (ROOT / "workflow/profiles/slurm/config.yaml").open() as file:
        assert yte.process_yaml(file, require_use_yte=True)["slurm-status-command"] == chosen
