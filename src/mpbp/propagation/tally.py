"""The averages of a population's measuring sweeps, and their standard errors."""

import numpy as np
from scipy.special import ndtr, stdtrit

from mpbp.files.archive import Arrays
from mpbp.propagation.draws import REPLICAS
from mpbp.propagation.driver import gain
from mpbp.propagation.typical_node import Record

# Two of these standard errors cover 95%, although the spread comes from few replicas.
STUDENT = stdtrit(REPLICAS - 1, ndtr(2)) / 2
GAUGES = ("discarded", "chain_error", "width")


def tally(arrays: Arrays, replicas: list[list[Record]], shadow: list[Record]) -> None:
    """Add one sweep to the entries "worst NAME", and to sums over each replica's nodes and over its sweeps' averages.

    With x the controls after a 1 and y an observable, the sums are of x x, x y and y y.
    """
    by_node = {name: np.array([[record[name] for record in records] for records in replicas]) for name in shadow[0]}
    discarded, chain_error, width = (by_node.pop(name) for name in GAUGES)
    found = {
        "second_bond": gain(discarded[0].sum(), sum(float(record["discarded"]) for record in shadow))
        * distance(replicas[0], shadow),
        "typical_discarded": discarded.mean(),
        "typical_chain_error": chain_error.mean(),
        "discarded": discarded.max(),
        "width": width.max(),
    }
    for name, value in found.items():
        arrays[f"worst {name}"] = np.maximum(value, arrays.get(f"worst {name}", 0.0))
    x = np.insert(by_node.pop("controls"), 0, 1.0, axis=2)  # [replica, node, control]
    for name, y in (by_node | {"x": x}).items():
        sums = {"nodes": np.einsum("rnc,rn...->r...c", x, y), "squares": y.mean(axis=1) ** 2}
        sums["sweeps"] = np.einsum("rc,r...->r...c", x.mean(axis=1), y.mean(axis=1))
        for kind, total in sums.items():
            arrays[f"{kind} {name}"] = total + arrays.get(f"{kind} {name}", 0.0)


def statistics(arrays: Arrays, sweeps: int) -> tuple[Record, Record, dict[str, float]]:
    """The averages, their standard errors, and the worst of each gauge.

    Each replica is corrected by the regression of the others, so the correction has no bias and fits no noise.
    Few replicas can agree by luck, so the error is never put below what independent sweeps would give.
    """
    others, xx = arrays["nodes x"].sum(axis=0) - arrays["nodes x"], arrays["sweeps x"]
    # A control that the ensemble leaves constant is zero but for rounding, and must not be scaled up.
    scales = np.sqrt(np.einsum("rcc->rc", others))
    scales = np.where(scales > 1e-9 * scales[:, :1], scales, np.inf)
    scales = scales[:, :, None] * scales[:, None]
    inverse = np.linalg.pinv(others / scales, 1e-6, hermitian=True) / scales
    inverse[:, 0] = 0  # the constant is fitted, but not taken off
    values, errors, count = {}, {}, REPLICAS * sweeps
    for name in (key[6:] for key in arrays if key.startswith("nodes ") and key != "nodes x"):
        slopes = np.einsum("rcd,r...d->r...c", inverse, arrays[f"nodes {name}"].sum(axis=0) - arrays[f"nodes {name}"])
        xy = arrays[f"sweeps {name}"]
        by_replica = (xy[..., 0] - np.einsum("r...c,rc->r...", slopes, xx[:, 0])) / sweeps
        squares = (
            arrays[f"squares {name}"]
            - 2 * (slopes * xy).sum(axis=-1)
            + np.einsum("r...c,rcd,r...d->r...", slopes, xx, slopes)
        )
        values[name] = by_replica.mean(axis=0)
        between = STUDENT**2 * by_replica.var(axis=0, ddof=1) / REPLICAS
        pooled = (squares.sum(axis=0) / count - values[name] ** 2) / (count - 1)
        # The replicas' slopes err alike, which their spread does not show. A jackknife does.
        shared = (REPLICAS - 1) * (slopes @ xx[:, 0].mean(axis=0) / sweeps).var(axis=0)
        errors[name] = np.sqrt(np.maximum(between, pooled) + shared)
    return values, errors, {key[6:]: float(array) for key, array in arrays.items() if key.startswith("worst ")}


def distance(first: list[Record], second: list[Record]) -> float:
    """The typical difference between the same nodes in two runs, at the worst time."""
    differences = [np.array([a[name] - b[name] for a, b in zip(first, second)]) for name in ("mean", "energy")]
    return max(float(np.abs(difference).mean(axis=0).max()) for difference in differences)
