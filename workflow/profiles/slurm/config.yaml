# snakemake --profile workflow/profiles/slurm
executor: slurm
jobs: 100
# Submit by priority alone: Slurm does the packing.
scheduler: greedy
# The most threads that one job may get. Without it, Snakemake would cap them at the cores of the submitting node.
cores: 1024
local-cores: 2
# Each retry asks for twice the memory and three times the time; the solver goes on from its checkpoint.
retries: 2
keep-going: true
show-failed-logs: true
latency-wait: 60
# Name your account and partition here, if the cluster has no defaults:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
