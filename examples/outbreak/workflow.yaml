# snakemake outbreak --cores 2 --configfile examples/outbreak/workflow.yaml
experiments:
  outbreak:
    graph: {contacts: contacts.tsv, step: 86400, start: 0} # seconds, so a step is a day
    model: {kind: sir, transmission: 0.05, recovery: 0.2, initial: 0.025}
    tests: {file: tests.csv, sensitivity: 0.9, specificity: 0.98}
    autocovariance: none
    methods: [fit]
    free: [transmission, recovery]

figures:
  outbreak:
    plot: suspects
    experiments: [outbreak]
    caption: Suspects and parameters, from timed contacts and imperfect tests.
