"""Exact answers on small graphs, from the transfer matrix over all configurations."""

from mpbp.enumeration.exact import check_enumerable, enumerate_exactly, operations
from mpbp.enumeration.window import Window

__all__ = ["Window", "check_enumerable", "enumerate_exactly", "operations"]
