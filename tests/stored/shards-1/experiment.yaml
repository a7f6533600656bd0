graph: {kind: path, nodes: 2}
model: {kind: sis, transmission: 0.5, recovery: 0.3, initial: 0.5}
horizon: 2
tilt: 0.2
sampler: {samples: 40000}
