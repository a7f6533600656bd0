"""The averages of a population's measuring sweeps, and their standard errors."""

import numpy as np
from scipy.special import ndtr, stdtrit

from mpbp.files.archive import Arrays
from mpbp.propagation.draws import REPLICAS
from mpbp.propagation.driver import gain
from mpbp.propagation.typical_node import Record

# Two of these standard errors cover 95%, although the spread comes from few replicas.
STUDENT = stdtrit(REPLICAS - 1, ndtr(2)) / 2


def tally(arrays: Arrays, replicas: list[list[Record]], shadow: list[Record]) -> None:
    """Add one sweep to the entries "sum NAME", [(average, its square), replica, ...], and "worst NAME"."""
    averages = {name: np.array([np.mean([r[name] for r in rs], axis=0) for rs in replicas]) for name in shadow[0]}
    discarded = (sum(float(record["discarded"]) for record in records) for records in (replicas[0], shadow))
    found = {
        "second_bond": gain(*discarded) * distance(replicas[0], shadow),
        "typical_discarded": averages.pop("discarded").mean(),
        "typical_chain_error": averages.pop("chain_error").mean(),
        **{name: max(record[name] for rs in replicas for record in rs) for name in ("discarded", "width")},
    }
    del averages["width"]
    for name, value in found.items():
        arrays[f"worst {name}"] = np.maximum(value, arrays.get(f"worst {name}", 0.0))
    for name, average in averages.items():
        arrays[f"sum {name}"] = np.array([average, average**2]) + arrays.get(f"sum {name}", 0.0)


def statistics(arrays: Arrays, sweeps: int) -> tuple[Record, Record, dict[str, float]]:
    """The averages, their standard errors, and the worst of each gauge.

    Few replicas can agree by luck, so the error is never put below what independent sweeps would give.
    """
    values, errors, count = {}, {}, REPLICAS * sweeps
    for name, (totals, squares) in ((key[4:], array) for key, array in arrays.items() if key.startswith("sum ")):
        by_replica = totals / sweeps
        values[name] = by_replica.mean(axis=0)
        between = STUDENT**2 * by_replica.var(axis=0, ddof=1) / REPLICAS
        pooled = (squares.sum(axis=0) / count - values[name] ** 2) / (count - 1)
        errors[name] = np.sqrt(np.maximum(between, pooled))
    return values, errors, {key[6:]: float(array) for key, array in arrays.items() if key.startswith("worst ")}


def distance(first: list[Record], second: list[Record]) -> float:
    """The typical difference between the same nodes in two runs, at the worst time."""
    differences = [np.array([a[name] - b[name] for a, b in zip(first, second)]) for name in ("mean", "energy")]
    return max(float(np.abs(difference).mean(axis=0).max()) for difference in differences)
