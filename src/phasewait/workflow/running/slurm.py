"""Avoiding the cases in which Snakemake's plugin for the Slurm scheduler would wait for ever."""

import re
import subprocess

from phasewait.support.errors import InputError

_TIMEOUT = 60  # seconds to wait for a Slurm command; Slurm gives up on its database after 10
# By default, `squeue` lists an ended job for this many seconds. The plugin's pauses assume that.
_USUAL_JOB_AGE = 300


def status_command() -> str:
    """The Slurm command, `squeue` or `sacct`, with which to ask whether a job has ended.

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
    """Raise if the user has asked for Slurm's job arrays, which the plugin handles wrongly.

    It drops an array's jobs unless all that are ready may start at once. It also gives every job
    the first job's time and memory, and fails a job unless the first job's output exists.
    """
    if getattr(executor_settings, "array_jobs", None):
        raise InputError(
            "job arrays are not offered, as Snakemake's Slurm plugin can wait for ever on them. "
            "Leave out --slurm-array-jobs; for fewer jobs, raise shard_size"
        )


def _answer(*command: str) -> str | None:
    """What a command prints, or None if it is missing or fails."""
    try:
        done = subprocess.run(command, capture_output=True, check=True, timeout=_TIMEOUT)
    except (OSError, subprocess.SubprocessError):
        return None
    return done.stdout.decode(errors="replace")
