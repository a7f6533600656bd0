"""Bases: of a node's state, and of the field that its neighbours exert on it."""
