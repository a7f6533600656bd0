"""Solvers: belief propagation on finite and infinite graphs, Monte Carlo, and enumeration."""
