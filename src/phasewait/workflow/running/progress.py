"""Snakemake's log, as a user wants to see it: the progress, what failed, and what was built.

Snakemake still writes its whole log to `.snakemake/log/`.
"""

import logging
import os
import re
import signal
import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from phasewait.support.text import counted
from phasewait.workflow.layout import LOGS_ARE_SHOWN
from phasewait.workflow.running.file_lists import is_intermediate

_PROGRESS_LINES = 4  # without a terminal for a bar, the progress is printed this many times
_LAST_LINES = 8  # this many lines are shown from the end of a failed job's log
_FILE_NAMES_PER_LINE = 4
_INTERRUPTED = "Terminating processes"
# Snakemake's messages are shown if they start with one of `_WORTH_SHOWING`. Its errors are left out
# if they contain one of `_SAID_ALREADY`, since the failed job has been reported by then.
_WORTH_SHOWING = ("Nothing to be done", "Trying to restart", "Will exit", _INTERRUPTED)
_RUN_FAILED = "Exiting because a job execution failed"
_SAID_ALREADY = (_RUN_FAILED, "At least one job did not complete")
_FAILED_COMMAND = re.compile(r"returned non-zero exit status (\d+)|died with <Signals\.(\w+)")


class Progress(LogHandlerBase):
    """Shows a run's progress: as a bar on a terminal, and otherwise as a few lines.

    A dry run, and any other call that runs no jobs, is shown as Snakemake shows it.
    """

    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self._is_running = self._is_interrupted = self._has_failed = False
        self._started = time.monotonic()  # when the run began, in seconds
        self._bar: Any = None  # the progress bar, if there is a terminal
        self._lines_shown = 0  # how many of the `_PROGRESS_LINES` steps have been passed
        self._jobs: dict[int, Any] = {}  # the log record of each job that has started
        self._built: list[str] = []
        self._endings: list[str] = []  # a sentence on each failed command, until its job is shown

    def filter(self, record: logging.LogRecord) -> bool:
        """Accept every log record, to follow all jobs. `--quiet` only limits what is printed."""
        return True

    def emit(self, record: Any) -> None:
        """Python's `logging` calls this with each of Snakemake's log records."""
        event = getattr(record, "event", None)
        settings = self.common_settings
        if event == LogEvent.WORKFLOW_STARTED and not (settings.dryrun or settings.verbose):
            self._is_running = True
            os.environ[LOGS_ARE_SHOWN] = "1"
        elif not self._is_running:
            if not record.getMessage().startswith("Assuming unrestricted shared filesystem"):
                self._pass_on(record)
        elif event == LogEvent.RUN_INFO and super().filter(record):
            self._start_bar(record.stats["total"])
        elif event == LogEvent.PROGRESS and super().filter(record):
            self._show_progress(record)
        elif event == LogEvent.JOB_INFO:
            self._jobs[record.jobid] = record
        elif event == LogEvent.JOB_FINISHED:
            self._finish(self._jobs.pop(record.job_id, None))
        elif record.levelno >= logging.ERROR:
            self._show_error(record, event)
        elif (
            record.levelno == logging.WARNING
            or event == LogEvent.SHELLCMD
            or record.getMessage().startswith(_WORTH_SHOWING)
        ):
            self._is_interrupted |= record.getMessage().startswith(_INTERRUPTED)
            self._pass_on(record)

    def close(self) -> None:
        """At the end of the run, remove the progress bar and list the files that were built."""
        if self._bar is not None:
            self._bar.close()
            self._bar = None
        if self._built and not self.common_settings.quiet:
            self._write(f"Built in {time.monotonic() - self._started:.0f} s:")
            self._write("\n".join(by_folder(self._built)))
        self._built = []
        super().close()

    def _start_bar(self, jobs: int) -> None:
        from tqdm import tqdm  # every call of Snakemake imports this module, but few get here

        self._write(f"Running {counted(jobs, 'job')}.")
        if sys.stderr.isatty():
            # Jobs differ too much in length for an estimate of the time that is left.
            layout = "{percentage:3.0f}%|{bar}| {n} of {total} jobs, {elapsed}"
            self._bar = tqdm(total=jobs, bar_format=layout, leave=False, dynamic_ncols=True)

    def _show_progress(self, record: Any) -> None:
        if self._bar is not None:
            self._bar.n, self._bar.total = record.done, record.total
            self._bar.refresh()
        elif (lines := _PROGRESS_LINES * record.done // record.total) > self._lines_shown:
            self._lines_shown = lines
            self._pass_on(record)

    def _finish(self, job: Any) -> None:
        """Note the outputs of a finished job, and print the warnings in its log."""
        if job is not None:
            self._built += [path for path in job.output if not is_intermediate(path)]
            for line in _last_lines_of(job.log):
                if line.startswith("Warning: "):
                    self._write(f"{line} [{_job_name(job)}]")

    def _show_error(self, record: Any, event: LogEvent | None) -> None:
        message = record.getMessage()
        self._has_failed |= _RUN_FAILED in message
        if self._has_failed and event == LogEvent.JOB_ERROR:  # Snakemake < 9.26 repeats job errors
            return
        if self._is_interrupted or any(words in message for words in _SAID_ALREADY):
            return
        if event == LogEvent.JOB_ERROR:
            ending = self._endings.pop(0) if self._endings else record.rule_msg
            self._write("\n".join(_failure_report(record, ending)))
        elif "CalledProcessError" in message and (found := _FAILED_COMMAND.findall(message)):
            self._endings.append(_sentence_on_exit(*found[-1]))
        elif event != LogEvent.GROUP_ERROR:  # each job of a group is reported as well
            self._pass_on(record)

    def _pass_on(self, record: Any) -> None:
        """Print a log record as Snakemake itself would."""
        if super().filter(record) and (text := self.format(record)) not in ("", "None"):
            self._write(text)

    def _write(self, text: str) -> None:
        """Print text without breaking up the progress bar."""
        if self._bar is not None:
            self._bar.write(text, file=sys.stderr)
        else:
            print(text, file=sys.stdout if self.common_settings.stdout else sys.stderr, flush=True)


def by_folder(paths: Iterable[str]) -> Iterator[str]:
    """List the files, with one line for each folder.

    >>> print(*by_folder(["a/x.pdf", "a/x.png", "a/y.csv", "b.txt"]), sep="\\n")
      a/: x.pdf, x.png, y.csv
      b.txt
    """
    folders = defaultdict(list)
    for path in sorted(map(Path, paths)):
        folders[path.parent].append(path.name)
    for folder, names in folders.items():
        if len(names) == 1:
            yield f"  {folder / names[0]}"
        else:
            more = len(names) - _FILE_NAMES_PER_LINE
            listed = ", ".join(names[:_FILE_NAMES_PER_LINE])
            if more > 0:
                listed += f" and {more:,} more"
            yield f"  {folder}/: {listed}"


def _failure_report(job: Any, ending: str | None) -> Iterator[str]:
    """The lines on a failed job: the error in its log, or else `ending`, and the log's path."""
    yield f"Error: {_job_name(job)} failed."
    lines = _last_lines_of(job.log[:1]) or _last_lines_of(job.log)
    errors = [index for index, line in enumerate(lines) if line.startswith("Error: ")]
    if errors:
        lines = "\n".join(lines[errors[-1] :]).removeprefix("Error: ").splitlines()
    else:
        lines = [*lines[-_LAST_LINES:], *filter(None, [ending])]
        lines += [f"The command: {job.shellcmd.strip()}"] if job.shellcmd else []
    lines += [f"Its log: {Path(path).absolute()}" for path in job.log if Path(path).exists()]
    yield from (f"  {line}" for line in lines)


def _sentence_on_exit(status: str, signal_name: str) -> str:
    """Say how a failed command ended: with which exit status, or by which signal."""
    # A shell reports a command that a signal has killed as 128 plus the signal's number.
    if status and int(status) - 128 in list(signal.Signals):
        signal_name = signal.Signals(int(status) - 128).name
    if not signal_name:
        return f"Its command ended with the exit status {status}."
    hint = ", as happens when memory runs out" if signal_name == "SIGKILL" else ""
    return f"Its command was killed by {signal_name}{hint}."


def _job_name(job: Any) -> str:
    return " for ".join([job.rule_name, *job.output[:1]])


def _last_lines_of(logs: Iterable[str]) -> list[str]:
    """The last lines of each file. A user's own log may be huge, or no text at all."""
    lines = []
    for path in filter(Path.is_file, map(Path, logs)):
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 2**16))
            lines += file.read().decode(errors="replace").strip().splitlines()
    return lines
