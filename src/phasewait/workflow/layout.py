"""Names that the command, the Snakefile, the logger and the jobs must agree on."""

from pathlib import Path

from phasewait.support.fingerprint import PACKAGE

# The wheel carries the workflow. In a checkout, it lies beside `src`.
BUNDLE = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parents[1]

# What a run keeps for its own jobs. Every run fills it anew.
SCRATCH = Path(".snakemake/phasewait")

# Environment variables. By the first, `phasewait reproduce` hands the Snakefile its overlays.
# By the second, our logger tells jobs that it shows their messages, so that they need not.
OVERLAYS, LOGS_ARE_SHOWN = "PHASEWAIT_OVERLAYS", "PHASEWAIT_LOGS_ARE_SHOWN"


def is_own_study(config: object) -> bool:
    """Whether a config says `paper: false`, in any of the ways that its validation accepts."""
    entries = config.items() if isinstance(config, dict) else ()
    no = ("false", "no", "off", "0", "n", "f")
    return any(str(key).lower() == "paper" and str(value).lower() in no for key, value in entries)
