"""From an experiment, as a user writes it, to a problem that the solvers can take."""
