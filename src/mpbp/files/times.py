"""Times and dates as people type them, and the clock that turns them into steps."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from mpbp.arrays import Floats, Ints
from mpbp.errors import InputError
from mpbp.files.delimited import to_number


@dataclass(frozen=True)
class Clock:
    """Step n lasts from `start + n * step` to the next. If `dated`, both are seconds, counted from 1970."""

    start: float = 0.0
    step: float = 1.0
    dated: bool = False

    def steps(self, times: Floats) -> Ints:
        return np.floor((times - self.start) / self.step + 1e-9).astype(np.intp)

    def step_of(self, typed: str, place: str) -> int:
        if self.dated and re.match(r"\d{4}-", typed):
            time = datetime.fromisoformat(typed).replace(tzinfo=UTC).timestamp()
        elif (number := to_number(typed)) is None:
            raise InputError(f"{place}: {typed!r} is not a time")
        else:
            time = number
        return int(self.steps(np.array(time)))
