"""Names that the command, the Snakefile, the logger and the jobs must agree on."""

from pathlib import Path

from phasewait.support.fingerprint import PACKAGE

# The folder with workflow/, scripts/ and config/: inside the package, or the root of a git clone.
BUNDLE = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parents[1]

# Temporary files for the jobs of a run, such as the plan and the copies of the scripts.
SCRATCH = Path(".snakemake/phasewait")

# The environment variable in which `phasewait reproduce` hands the Snakefile its `--configfile`s.
OVERLAYS = "PHASEWAIT_OVERLAYS"
# Our logger sets this environment variable to tell the jobs that it prints their messages for them.
LOGS_ARE_SHOWN = "PHASEWAIT_LOGS_ARE_SHOWN"


def is_own_study(config: object) -> bool:
    """Whether a config says `paper: false`, in any of the ways that its validation accepts."""
    entries = config.items() if isinstance(config, dict) else ()
    no = ("false", "no", "off", "0", "n", "f")
    return any(str(key).lower() == "paper" and str(value).lower() in no for key, value in entries)
