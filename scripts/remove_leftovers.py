"""Delete what an earlier config has left over."""

import shutil

from phasewait.support.text import counted
from phasewait.workflow.jobs import logged

with logged(snakemake):
    for path in snakemake.params.files:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
    print(f"Removed {counted(len(snakemake.params.files), 'file')}.")
