"""How wrong is a solution? This package refines bonds and bases, estimates the error, and words the warnings."""

from mpbp.accuracy.resolution import Resolution
from mpbp.accuracy.solving import solve

__all__ = ["Resolution", "solve"]
