"""Keeping a run on Slurm away from where Snakemake's plugin would wait for ever."""

import re
import subprocess

from phasewait.support.errors import InputError

_PATIENCE = 60  # seconds; Slurm itself gives up on its database after 10
_USUAL_JOB_AGE = 300  # seconds; Slurm's default, to which the plugin fits its longest pause


def status_command() -> str:
    """How Snakemake should ask whether a job has ended.

    Under `sacct`, the plugin never learns that a job was cancelled. So `squeue` is better, unless
    it forgets a job so soon after its end that the plugin may miss it. Even then it is the only
    choice on a cluster without accounting, where `sacct` is installed but only fails.
    """
    age = re.search(r"MinJobAge\s*=\s*(\d+)", _answer("scontrol", "show", "config") or "")
    if age and int(age[1]) >= _USUAL_JOB_AGE:
        return "squeue"
    has_accounting = _answer("sacct", "--noheader", "--allocations", "--starttime=now") is not None
    return "sacct" if has_accounting else "squeue"


def refuse_job_arrays(executor_settings: object) -> None:
    """The plugin drops the jobs of an array, unless all that are ready may start at once.

    It also gives every job of an array the time and memory of the first, and fails it unless the
    first one's output exists.
    """
    if getattr(executor_settings, "array_jobs", None):
        raise InputError(
            "job arrays are not offered, as Snakemake's Slurm plugin can wait for ever on them. "
            "Leave out --slurm-array-jobs; for fewer jobs, raise shard_size"
        )


def _answer(*command: str) -> str | None:
    """What a command prints, or None if it is missing or fails."""
    try:
        done = subprocess.run(command, capture_output=True, check=True, timeout=_PATIENCE)
    except (OSError, subprocess.SubprocessError):
        return None
    return done.stdout.decode(errors="replace")
