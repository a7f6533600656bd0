"""Tensor trains over time, and the one kernel that joins and rounds them."""
