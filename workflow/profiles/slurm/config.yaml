# phasewait reproduce --profile slurm, or snakemake --profile workflow/profiles/slurm
# Add your site's names with: --default-resources slurm_partition=NAME slurm_account=NAME
__use_yte__: true # lets a profile call Python, after a question mark
__definitions__:
  - from phasewait.workflow.running.slurm import status_command

executor: slurm
jobs: 200
local-cores: 2
retries: 2 # each retry doubles a job's memory and time
keep-going: true
rerun-incomplete: true
latency-wait: 60
slurm-status-command: ?status_command() # squeue, unless it forgets jobs early
# After its last failed attempt, the plugin stops asking about the jobs and waits for ever. So it
# goes on asking, every five seconds, until Slurm answers again.
slurm-status-attempts: 1000000
max-status-checks-per-second: 0.2
