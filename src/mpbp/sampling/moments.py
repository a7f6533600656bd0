"""Running sums of weighted samples, and the estimates and standard errors that follow from them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from mpbp.arrays import Floats
from mpbp.files.archive import Arrays


@dataclass(frozen=True)
class Moments:
    """Sums over `count` samples with weights w exp(log_scale).

    A key "w f" holds the sum of w f, and "ww f" that of w^2 f; "w" and "ww" are the sums of the weights. For the
    autocovariance, x is the observable at [node, t] and y at [node, anchor]. Keys with "u" have no weights.
    """

    count: int
    log_scale: float
    sums: dict[str, Floats]

    def __add__(self, other: Moments) -> Moments:
        if not (self.count and other.count):
            return self if self.count else other
        high, low = (self, other) if self.log_scale >= other.log_scale else (other, self)
        ratio = np.exp(low.log_scale - high.log_scale) if low.log_scale < high.log_scale else 1.0
        scaled = low.sums
        if ratio < 1:
            scaled = {key: ratio ** key.split(" ")[0].count("w") * total for key, total in scaled.items()}
        sums = high.sums | {key: total + high.sums.get(key, 0.0) for key, total in scaled.items()}
        return Moments(self.count + other.count, high.log_scale, sums)

    @property
    def effective_size(self) -> float:
        return float(self.sums["w"] ** 2 / self.sums["ww"]) if self.sums["ww"] > 0 else 0.0

    def unweighted(self) -> Moments:
        """From the keys that start with "u" in place of "w"."""
        sums = {start + key[1:]: total for key, total in self.sums.items() if key[0] == "u" for start in ("w", "ww")}
        return Moments(int(self.sums["u"]), 0.0, sums)

    def average(self, name: str) -> tuple[Floats, Floats]:
        """The weighted average of a feature and its standard error."""
        sums = self.sums
        mean = sums[f"w {name}"] / sums["w"]
        # An indicator is its own square.
        squares = sums.get(f"ww {name}^2", sums[f"ww {name}"])
        return mean, np.sqrt(np.maximum(squares - 2 * mean * sums[f"ww {name}"] + mean**2 * sums["ww"], 0)) / sums["w"]

    def covariance(self) -> tuple[Floats, Floats]:
        """[node, t, anchor], with the standard error of the average of (x - <x>)(y - <y>)."""
        shape = self.sums["w xy"].shape
        covariance, error, size = np.empty(shape), np.empty(shape), max(1, 2**15 // (shape[1] * shape[2]))
        for first in range(0, shape[0], size):  # a few nodes at a time, for the sake of the memory and the cache
            part = {
                key: total[first : first + size] if np.ndim(total) > 1 else total for key, total in self.sums.items()
            }
            covariance[first : first + size], error[first : first + size] = self._covariance(part)
        return covariance, error

    @staticmethod
    def _covariance(s: dict[str, Floats]) -> tuple[Floats, Floats]:
        last = slice(-s["w xy"].shape[2], None)
        mean, first, second = s["w mean"] / s["w"], s["ww mean"], s["ww mean^2"]
        a, x, xx = mean[..., None], first[..., None], second[..., None]
        b, y, yy = mean[:, None, last], first[:, None, last], second[:, None, last]
        covariance = s["w xy"] / s["w"] - a * b
        product = s["ww xy"] - b * x - a * y + a * b * s["ww"]
        square = s["ww xxyy"] - 2 * b * s["ww xxy"] - 2 * a * s["ww xyy"] + 4 * a * b * s["ww xy"]
        square += b**2 * (xx - 2 * a * x) + a**2 * (yy - 2 * b * y) + (a * b) ** 2 * s["ww"]
        return covariance, np.sqrt(np.maximum(square - 2 * covariance * product + covariance**2 * s["ww"], 0)) / s["w"]


def beyond_noise(average: Floats, error: Floats, runs: float, chance: float) -> bool:
    """Whether any average over so many runs is further from zero than noise would take it, by this chance a side."""
    bound = stdtrit(runs - 1, 1 - chance) * np.sqrt(runs / (runs - 1))
    return bool(np.any(abs(average) > bound * error + 1e-12))


def pack_moments(stages: list[Moments]) -> tuple[dict[str, Any], Arrays]:
    header = {"stages": [[moments.count, moments.log_scale] for moments in stages]}
    return header, {f"{n}:{key}": total for n, moments in enumerate(stages) for key, total in moments.sums.items()}


def unpack_moments(header: dict[str, Any], arrays: Arrays) -> list[Moments]:
    return [
        Moments(
            count, log_scale, {key.split(":")[1]: total for key, total in arrays.items() if key.startswith(f"{n}:")}
        )
        for n, (count, log_scale) in enumerate(header["stages"])
    ]
