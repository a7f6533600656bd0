# mpbp solve examples/threshold.yaml --out results/threshold
graph: {file: friends.csv}
model: {kind: custom, file: threshold_model.py, lapse: 0.2}
horizon: 8
observations: survey.csv
solver: {tolerance: 1e-6}
sampler: {samples: 1e5}
