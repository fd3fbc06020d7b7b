"""A script that the server forks behaves as one that Python starts."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
from projects import wait_for

from phasewait.workflow.run_snakemake import job_server

pytestmark = [
    pytest.mark.xdist_group("job_server"),
    pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked only on Linux"),
]
WAITING = "import os, time; print(os.getpid(), flush=True); time.sleep(300)"


@pytest.fixture(scope="module")
def client():
    with job_server() as words:
        wait_for(lambda: os.access(words[-1], os.F_OK))
        yield words


@pytest.fixture
def start(client, tmp_path):
    def started(code, words=client):
        (tmp_path / "job.py").write_text(code)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        environment = os.environ | {"GIVEN": "σ"}
        command = [*words, sys.executable, "job.py"]
        return subprocess.Popen(command, cwd=tmp_path, env=environment, **pipes)

    return started


@pytest.mark.parametrize("ending", ["pass", "sys.exit(3)", "1 / 0"])
def test_streams_directory_environment_and_status(start, ending):
    code = f"import os, sys\nprint(os.getcwd(), os.environ['GIVEN'], __name__)\n{ending}"
    outcomes = []
    for job in (start(code), start(code, words=[])):
        printed, errors = job.communicate()
        outcomes.append((printed, errors.splitlines()[-1:], job.returncode))
    assert outcomes[0] == outcomes[1]


def test_jobs_find_the_libraries_loaded_and_share_nothing(start):
    code = "import sys; print('numba' in sys.modules, hasattr(sys, 'mark')); sys.mark = 1\n"
    code += "import numpy; print(numpy.random.rand())"
    first, second = (start(code).communicate()[0].splitlines() for _ in range(2))
    assert first[0] == second[0] == "True False"
    assert first[1] != second[1]


def test_a_killed_job_fails(start):
    job = start(WAITING)
    os.kill(int(job.stdout.readline()), signal.SIGKILL)
    assert "the job was killed" in job.communicate()[1]
    assert job.returncode == 1


def test_a_job_ends_with_its_client(start):
    job = start(WAITING)
    fork = int(job.stdout.readline())
    job.kill()
    job.communicate()
    wait_for(lambda: not psutil.pid_exists(fork))


def test_without_a_server_the_command_runs_as_it_is(start, client):
    job = start("import sys; print('numba' in sys.modules)", [*client[:-1], "no-server"])
    assert job.communicate()[0] == "False\n"
