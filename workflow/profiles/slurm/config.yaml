# phasewait reproduce --profile slurm, or snakemake --profile workflow/profiles/slurm
# Add your site's names with: --default-resources slurm_partition=NAME slurm_account=NAME
executor: slurm
jobs: 200
local-cores: 2
retries: 2 # each retry doubles a job's memory and time
keep-going: true
rerun-incomplete: true
latency-wait: 60
# The default, sacct, hangs on a cluster without accounting.
slurm-status-command: squeue
