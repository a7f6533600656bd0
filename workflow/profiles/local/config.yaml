# snakemake --profile workflow/profiles/local
cores: all
# By priority, without the start of a solver for each choice.
scheduler: greedy
keep-going: true
show-failed-logs: true
