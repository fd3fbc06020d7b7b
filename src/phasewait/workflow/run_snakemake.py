"""Snakemake's command, set up to start local jobs quickly, and to leave overlays to us."""

import gc
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

# Libraries read these on import. Snakemake sets them to a job's threads, and our jobs have one.
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_LONGEST_ADDRESS = 100  # bytes, in the path of a Unix socket


@contextmanager
def job_server() -> Iterator[list[str]]:
    """Start the server, and yield the words that make a command `python SCRIPT` use it."""
    with tempfile.TemporaryDirectory(prefix="phasewait-") as private:
        address = str(Path(private) / "jobs")
        # Elsewhere, system libraries do not survive a fork.
        if sys.platform != "linux" or len(os.fsencode(address)) > _LONGEST_ADDRESS:
            yield []
            return
        command = [sys.executable, "-P", "-m", "phasewait.workflow.job_server", address]
        with subprocess.Popen(command, env=os.environ | dict.fromkeys(_THREADS, "1")) as server:
            try:
                client = Path(__file__).with_name("job_client.py")
                yield [sys.executable, "-I", "-S", str(client), address]
            finally:
                server.kill()


def main() -> int:
    with ExitStack() as stack:
        # The server loads its libraries while we load Snakemake.
        is_dry = {"-n", "--dry-run"} & set(sys.argv)
        client = [] if is_dry else stack.enter_context(job_server())
        gc.disable()  # the search for garbage takes a fifth of the time of these imports
        from snakemake.cli import args_to_api, parse_args
        from snakemake.exceptions import print_exception
        from snakemake.shell import shell

        from phasewait.workflow.overlays import hand_over

        gc.freeze()
        gc.enable()

        try:
            parser, options = parse_args(None)
            hand_over(options.configfile)
            options.configfile = []
            has_own_software = options.software_deployment_method or any(
                (options.use_conda, options.use_apptainer, options.use_envmodules)
            )
            if options.executor in (None, "local") and not has_own_software:
                shell.prefix(shlex.join(client).replace("{", "{{").replace("}", "}}"))
                # This limit protects a cluster's scheduler. It polls, and delays the end by 1 s.
                options.max_jobs_per_timespan = None
            else:
                stack.close()  # which stops the server
            return 0 if args_to_api(options, parser) else 1
        except Exception as error:
            print_exception(error)
            return 1


if __name__ == "__main__":
    sys.exit(main())
