"""What the Snakemake workflow needs of the package: its settings, its plan and its jobs."""
