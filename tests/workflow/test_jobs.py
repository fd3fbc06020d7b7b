"""A job stops if what cannot be frozen, its code or a record, has changed since the run started."""

import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from phasewait.workflow.jobs import file_fingerprint, logged, undated_copy
from phasewait.workflow.params import PlannedRecord


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gc.freeze", lambda: None)
    Path("script.py").write_text("print(1)")
    script = undated_copy("script.py")
    monkeypatch.setitem(sys.modules, "__main__", SimpleNamespace(__file__=script))
    Path("events.csv").write_text("time,transition\n")
    record = PlannedRecord("mine", {}, {"events.csv": file_fingerprint("events.csv")})
    return SimpleNamespace(log=["job.log"], params=[record])


def test_the_log_of_a_job_gives_its_cost(job):
    with logged(job):
        pass
    assert " s of CPU time" in Path("job.log").read_text()


def test_other_code(job, capsys):
    script = sys.modules["__main__"]
    script.__file__ = script.__file__.rename("script.0123456789abcdef.py").absolute()
    with pytest.raises(SystemExit, match="2"), logged(job):
        pytest.fail("the job must not start")
    assert "code has changed since this run started" in capsys.readouterr().err


def test_a_record_that_changes_while_it_is_read(job):
    with pytest.raises(SystemExit, match="2"), logged(job):
        Path("events.csv").write_text("time,transition\n1,A+\n")
    assert "events.csv: has changed since this run started" in Path("job.log").read_text()
