"""What a run knew when it was started, kept for its jobs.

Every cluster job parses the Snakefile again, perhaps days later. It must not see the config, the
network files or the code as they are by then.
"""

import atexit
import itertools
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from phasewait.support.atomic import temporary_name, whole_file
from phasewait.workflow.layout import SCRATCH

Value = TypeVar("Value")

# Numbers each reading of our Snakefile, since a workflow may import it several times.
_parses = itertools.count()


class Submission:
    """Values that Snakemake's main process works out, and that its jobs only look up."""

    def __init__(self, is_main_process: bool) -> None:
        # This environment variable tells the jobs which file holds the values.
        self._variable = f"PHASEWAIT_SUBMISSION_{next(_parses)}"
        self._is_main_process = is_main_process
        self._values: dict[str, Any] = {}  # what `keep` has worked out, by name
        # Without a shared file system, a job has only the files that Snakemake sent along with it.
        if not is_main_process and (path := Path(os.environ.get(self._variable, ""))).is_file():
            self._values = pickle.loads(path.read_bytes())

    def keep(self, name: str, work_out: Callable[[], Value]) -> Value:
        """The value of `work_out()`. The main process computes it, and jobs get the saved value."""
        if name not in self._values:
            self._values[name] = work_out()
        return self._values[name]

    def save(self) -> list[str]:
        """Write the values to a file for the jobs, and list the environment variable naming it."""
        if not self._is_main_process:
            return []
        path = temporary_name(SCRATCH.absolute() / "plan.pickle")
        with whole_file(path) as partial:
            partial.write_bytes(pickle.dumps(self._values))
        atexit.register(path.unlink, missing_ok=True)
        os.environ[self._variable] = str(path)
        return [self._variable]
