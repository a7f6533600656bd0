"""Exact answers on small graphs, from the transfer matrix over all configurations."""

from mpbp.enumeration.transfer import check_enumerable, enumerate_exactly

__all__ = ["check_enumerable", "enumerate_exactly"]
