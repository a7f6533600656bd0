# snakemake --profile workflow/profiles/local
cores: all
keep-going: true
show-failed-logs: true
