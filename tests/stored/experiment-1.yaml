format_version: 1
graph: {kind: random_regular, nodes: 4, degree: 2, couplings: 0.5}
model: {kind: ising, beta: 0.5, h: 0.1, m0: 0.7}
horizon: 2
tilt: 0.2
solver: {save_messages: true}
