"""The script of a user's own rule. It imports from phasewait, and from beside itself."""

import numpy as np
from rounding import DIGITS

import phasewait

table = phasewait.read_results(snakemake.input[0])  # noqa: F821
with open(snakemake.output[0], "w") as file:  # noqa: F821, PTH123
    median = np.nanmedian(table.ratio("sigma_pk"))
    print(f"{median:.{DIGITS}f}", snakemake.params.seed, file=file)  # noqa: F821
