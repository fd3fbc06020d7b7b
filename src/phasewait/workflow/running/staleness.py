"""Rerunning each stale job: one whose results came from other settings, code or inputs.

Snakemake runs a job if an input is newer than its outputs. So our rules call `if_changed` to add an
input, a small file that every run writes anew. While the records in `results/made_from/` still hold
for the job, we wrap that file in Snakemake's `ancient()`, so its date is ignored. The records are
written when Snakemake's log says that a job has ended, so the job itself need know nothing of them.
"""

import atexit
import inspect
import json
import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from snakemake.io import ancient, local
from snakemake.logging import logger
from snakemake_interface_logger_plugins.common import LogEvent

from phasewait.support.atomic import write_text
from phasewait.support.errors import InputError, exit_on_error, warn
from phasewait.support.fingerprint import script_fingerprint
from phasewait.workflow.layout import SCRATCH
from phasewait.workflow.made_from import as_json, fields_named, read_record, record_path, signature
from phasewait.workflow.running.file_lists import is_intermediate, list_files

ALWAYS_NEW = SCRATCH / "settings-or-code"  # Snakemake prints this name as the reason for a rerun
_LONG_WORK = 300  # warn if a change of code repeats more than this many CPU seconds of solving


@dataclass
class Job:
    """What a job would make its outputs from, if it ran now."""

    is_ours: bool  # whether it runs one of phasewait's scripts
    params: Any
    code: list[str]  # the hash of its script or its command, and those of any custom functions
    inputs: list[str]
    outputs: list[str]
    dates: list[int | None] | None = None  # while it runs, the times its outputs had at its start

    def changes(self) -> set[str]:
        """Which of "settings" and "code" differ from the records; "settings" if one is missing."""
        found = set()
        for record in map(read_record, self.outputs):
            if record is None or json.dumps(record["params"]) != json.dumps(self.params):
                return {"settings"}
            if list(record["inputs"]) != self.inputs:
                return {"settings"}
            if any(_has_changed(path, before) for path, before in record["inputs"].items()):
                return {"settings"}
            if record["code"] != self.code:
                found.add("code")
        return found

    def start(self, logs: Iterable[str]) -> None:
        """Note the dates of the outputs, and delete their records and the job's old logs."""
        self.dates = list(map(_modification_time, self.outputs))
        # If the job fails before it writes its log, an older one must not stand in for it.
        for path in (*map(record_path, self.outputs), *map(Path, logs)):
            with suppress(OSError):
                path.unlink()

    def finish_if_outputs_are_new(self) -> None:
        """Call `finish` if all outputs were rewritten. Under `--quiet`, no job's end is logged."""
        if self.dates is not None:
            dates = zip(map(_modification_time, self.outputs), self.dates, strict=True)
            if all(date not in (None, before) for date, before in dates):
                self.finish()

    def finish(self) -> None:
        """Once the job has ended, save the settings, code and inputs that made each output."""
        self.dates = None
        record = {"is_ours": self.is_ours, "params": self.params, "code": self.code}
        record["inputs"] = {path: _last_signature(path) for path in self.inputs}
        for output in self.outputs:
            text = json.dumps(record | {"signature": signature(output)}, indent=1)
            try:
                write_text(record_path(output), text + "\n")
            except InputError as error:
                warn(f"{output} will be made again, since {error}")


class Staleness(logging.Handler):
    """Decides which jobs are stale, and follows Snakemake's log to record those that have run.

    `seconds_of` guesses the CPU time of a job, from the name of its rule and its wildcards.
    """

    def __init__(self, workflow: Any, seconds_of: Callable[[str, Any], float]) -> None:
        super().__init__()
        self.outdated: set[str] = set()  # the outputs of the stale jobs
        self._workflow, self._seconds_of = workflow, seconds_of
        # Jobs are kept by rule and wildcards, as Snakemake may try several rules for one output.
        self._jobs: dict[tuple[str, frozenset[Any]], Job] = {}
        self._producers: dict[str, Job] = {}  # the job that was started for each output
        self._running: dict[int, Job] = {}  # the running jobs, by Snakemake's job id
        self._seconds_for_code: dict[str, float] = {}  # CPU time of jobs stale only by their code
        self._is_describing = False
        if workflow.is_main_process:
            # The file needs new content too: Snakemake ignores a date if the checksum is the same.
            write_text(ALWAYS_NEW, os.urandom(8).hex())
            logger.addHandler(self)
            atexit.register(self._record_unreported_jobs)

    @property
    def code_counts(self) -> bool:
        """Whether a change of code reruns a job. `--rerun-triggers` can turn that off."""
        return any(trigger.name == "CODE" for trigger in self._workflow.rerun_triggers)

    def extra_input(self, name: str, rule: Any, wildcards: Any) -> Any:
        """The file that `if_changed` adds to a job's inputs. `rule` is Snakemake's `rules.NAME`."""
        if self._is_describing:  # `_describe` calls all input functions, this one among them
            return []
        always_new = local(str(ALWAYS_NEW))
        if not self._workflow.is_main_process:
            return ancient(always_new)
        job = self._describe(rule, wildcards)
        if self._builds_its_targets():
            list_files("result", [path for path in job.outputs if not is_intermediate(path)])
        changes = job.changes() - (set() if self.code_counts else {"code"})
        if not changes:
            _warn_of_altered_files(job.outputs)
            return ancient(always_new)
        with exit_on_error():
            _check_dates(job.outputs)
        if changes == {"code"}:
            self._seconds_for_code[job.outputs[0]] = self._seconds_of(name, wildcards)
        self.outdated.update(job.outputs)
        return always_new

    def _describe(self, rule: Any, wildcards: Any) -> Job:
        """Work out and keep the `Job` of this rule and wildcards: its params, code and files."""
        outputs = list(_file_names(rule.output, wildcards))
        self._is_describing = True
        try:
            inputs = list(dict.fromkeys(_file_names(rule.input, wildcards)))
            params = _params_of(rule, wildcards)
            code = [_code_of(rule.rule, wildcards), *fields_named("code", list(params.values()))]
        except InputError:
            # The config has no such entry. Exit, unless a user's rule can make the file.
            others = [other for other in self._workflow.rules if other is not rule.rule]
            if any(other.is_producer(path) for other in others for path in outputs):
                raise
            with exit_on_error():
                raise
        finally:
            self._is_describing = False
        is_ours = str(SCRATCH) in str(rule.rule.script)
        job = Job(is_ours, as_json(params), code, inputs, outputs)
        self._jobs[rule.rule.name, frozenset(wildcards.items())] = job
        return job

    def _builds_its_targets(self) -> bool:
        """Whether every target will be up to date at the end.

        After a dry run or `--until`, stale results remain, whose findings must not be shown.
        """
        chosen = self._workflow.dag_settings
        is_partial = chosen.until or chosen.omit_from or chosen.allowed_rules or chosen.batch
        return self._runs_jobs() and not is_partial

    def _runs_jobs(self) -> bool:
        """Whether this call of Snakemake really runs jobs, unlike a dry run or `--touch`."""
        workflow = self._workflow
        return bool(workflow.executor_plugin) and not (workflow.dryrun or workflow.touch)

    def emit(self, record: Any) -> None:
        """Python's `logging` calls this with each of Snakemake's log records."""
        event = getattr(record, "event", None)
        if event == LogEvent.RUN_INFO:
            self._warn_of_long_work()
        elif event == LogEvent.JOB_INFO and self._runs_jobs():
            self._start(record)
        elif event == LogEvent.JOB_ERROR and record.jobid in self._running:
            self._running.pop(record.jobid).dates = None
        elif event == LogEvent.JOB_FINISHED and record.job_id in self._running:
            self._running.pop(record.job_id).finish()

    def _start(self, record: Any) -> None:
        """Begin to follow the job whose start this log record announces."""
        # A `temp` input is deleted after this job, so the job that made it must be recorded now.
        for producer in filter(None, map(self._producers.get, record.input)):
            producer.finish_if_outputs_are_new()
        if job := self._jobs.get((record.rule_name, frozenset(record.wildcards.items()))):
            self._running[record.jobid] = job
            self._producers |= dict.fromkeys(job.outputs, job)
            job.start(record.log)

    def _record_unreported_jobs(self) -> None:
        """At exit, record the jobs that made their outputs but whose end was not logged."""
        for job in self._running.values():
            job.finish_if_outputs_are_new()

    def _warn_of_long_work(self) -> None:
        """Warn if a change of code alone makes the run repeat minutes of solving."""
        seconds, self._seconds_for_code = sum(self._seconds_for_code.values()), {}
        if seconds > _LONG_WORK:
            warn(
                f"phasewait's code has changed, so about {seconds / 60:,.0f} CPU minutes of "
                "solving are done again. To keep those results, stop now, and run with "
                "`--rerun-triggers mtime input params software-env`"
            )


def check_rule_names(rules: Iterable[Any]) -> None:
    """Raise if a rule gives `if_changed` another rule's name, as happens in a copied rule."""
    for rule in rules:
        for entry in rule.input:
            if (name := getattr(entry, "rule_name", rule.name)) != rule.name:
                cause = f'rule {rule.name} needs if_changed("{rule.name}") in place of "{name}"'
                raise InputError(cause, rule.snakefile)


def _file_names(entries: Iterable[Any], wildcards: Any) -> Iterator[str]:
    """The files of a job, from the patterns and functions of its rule."""
    for entry in entries:
        if not callable(entry):
            yield str(entry).format(**wildcards)
        elif isinstance(found := entry(wildcards), str | Path):
            yield str(found)
        else:  # a list, or the dictionary that Snakemake's `unpack()` takes
            parts = found.values() if isinstance(found, dict) else found
            yield from _file_names([lambda _, part=part: part for part in parts], wildcards)


def _params_of(rule: Any, wildcards: Any) -> dict[int | str, Any]:
    """The `params` of a job by name. Unnamed params come first, and get numbers."""
    named = dict(rule.params.items())
    unnamed = list(rule.params)[: len(rule.params) - len(named)]
    entries = [*enumerate(unnamed), *named.items()]
    return {key: _value_of(param, wildcards) for key, param in entries}


def _value_of(param: Any, wildcards: Any) -> Any:
    """A param's value; None for a function of the job's files or resources, as in Snakemake."""
    if not callable(param):
        return param
    if inspect.signature(param).parameters.keys() & {"input", "output", "threads", "resources"}:
        return None
    return param(wildcards)


def _code_of(rule: Any, wildcards: Any) -> str:
    """The hash of a rule's script and of what that imports; or else the text of its command."""
    if script := rule.script or rule.notebook:
        folder = rule.basedir.get_path_or_uri(secret_free=True)
        with suppress(KeyError):  # the script's name uses `params`, which are compared anyway
            return _script_hash(Path(folder, str(script).format(wildcards=wildcards)))
    return str(rule.shellcmd or rule.run_func_src or rule.wrapper)


@cache
def _script_hash(path: Path) -> str:
    list_files("source", [path])
    return script_fingerprint(path)


def _has_changed(path: str, signature_before: str | None) -> bool:
    """Whether an input differs from before. A deleted file without a record counts as the same."""
    is_known = Path(path).exists() or read_record(path) is not None
    return is_known and _last_signature(path) != signature_before


def _last_signature(path: str) -> str | None:
    """A file's size and hash; for a deleted file, the size and hash in its record."""
    return signature(path) or (read_record(path) or {}).get("signature")


def _warn_of_altered_files(outputs: Iterable[str]) -> None:
    """Warn of results that were changed by hand. They are kept, as the change may be meant."""
    for path in (path for path in outputs if not is_intermediate(path)):
        if signature(path) not in ((read_record(path) or {}).get("signature"), None):
            warn(f"{path} is not the file that the workflow wrote. Delete it to have it made again")


def _check_dates(stale_outputs: Iterable[str]) -> None:
    """Raise if a stale output is dated after ALWAYS_NEW, since Snakemake would not remake it."""
    for output in stale_outputs:
        if (_modification_time(output) or 0) > ALWAYS_NEW.stat().st_mtime_ns:
            raise InputError(
                "is stale, but is dated in the future, so Snakemake would keep it. "
                "Check the clock, or delete the files that are dated so",
                output,
            )


def _modification_time(path: str) -> int | None:
    return Path(path).stat().st_mtime_ns if Path(path).exists() else None
