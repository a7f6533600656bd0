# Who brought the cold into the office, and who has it now?
graph: {file: office.csv}
model: {kind: sis, transmission: edges, recovery: 0.15, initial: 0.05}
horizon: 10
observations: office_seen.csv
