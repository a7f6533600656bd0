# snakemake experiments --cores 2 --configfile examples/workflow.yaml
experiments:
  habits:
    graph: {file: friends.csv}
    model: {kind: custom, file: threshold_model.py, lapse: [0.1, 0.4]} # a list is a sweep
    horizon: 8
