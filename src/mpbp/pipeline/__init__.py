"""What the Snakemake workflow runs: the plan of its jobs, and the steps that the `mpbp` command does not cover."""
