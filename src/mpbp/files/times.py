"""Times and dates as people type them, and the clock that turns them into steps."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from mpbp.arrays import Floats, Ints
from mpbp.errors import InputError
from mpbp.files.delimited import DATE, to_number

SECONDS = {"s sec second": 1, "m min minute": 60, "h hr hour": 3600, "d day": 86400, "w wk week": 604800}
DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)(.*)")


def duration(typed: str) -> float | None:
    """The seconds in 1d, 6h or "30 min"."""
    match = re.fullmatch(r"(\d*\.?\d+)? ?([a-zA-Z]+?)s?", typed.strip())
    for names, seconds in SECONDS.items():
        # Of ms and M, one is too short to be meant and the other may be a month.
        if match and match[2].lower() in names.split() and not re.search(r"\d ?(ms|M)$", typed):
            return float(match[1] or 1) * seconds
    return None


@dataclass(frozen=True)
class Calendar:
    """How a user writes dates: whether 01/02 has the day first, and the seconds by which their zone leads UTC."""

    day_first: bool | None = None
    zone: float = 0.0

    def learnt(self, texts: Sequence[str]) -> "Calendar":
        """With what these dates show: a day above 12, dots, or a zone."""
        parts = [match for text in texts if (match := DAY_AND_MONTH.match(text))]
        if any(int(part[1]) > 12 or part[2] == "." for part in parts):
            return replace(self, day_first=True)
        if any(int(part[3]) > 12 for part in parts):
            return replace(self, day_first=False)
        offset = moment.utcoffset() if texts and not parts and (moment := _moment(texts[0])) else None
        return self if offset is None or self.zone else replace(self, zone=offset.total_seconds())

    def seconds(self, texts: Sequence[str], place: Callable[[int], str]) -> Floats:
        """Since 1970."""
        values = np.empty(len(texts))
        for at, typed in enumerate(texts):
            text = typed
            if match := DAY_AND_MONTH.match(typed):
                first, second, year = int(match[1]), int(match[3]), match[4].rjust(4, "_").replace("__", "20")
                if self.day_first is None and first != second:
                    raise InputError(
                        f"{place(at)}: in {typed!r}, is the day or the month first? Write it as YYYY-MM-DD"
                    )
                day, month = (first, second) if self.day_first else (second, first)
                text = f"{year}-{month:02}-{day:02}{match[5]}"
            if (moment := _moment(text)) is None:
                raise InputError(f"{place(at)}: {typed!r} is not a date, such as 2024-03-01 or 2024-03-01 14:30")
            values[at] = moment.timestamp() if moment.tzinfo else moment.replace(tzinfo=UTC).timestamp() - self.zone
        return values

    def written(self, seconds: float) -> str:
        return datetime.fromtimestamp(seconds + self.zone, UTC).replace(tzinfo=None).isoformat(" ")


def _moment(text: str) -> datetime | None:
    if not DATE.match(text):
        return None
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    import pandas as pd

    try:
        with warnings.catch_warnings(action="error"):  # pandas warns where it guesses
            moment = pd.Timestamp(text).to_pydatetime(warn=False)
    except (ValueError, OverflowError, Warning):
        return None
    # Given 2024-13-01, pandas would swap the month and the day.
    numbers = re.match(r"\d{4}[-/.](\d+)", text)
    return moment if not numbers or int(numbers[1]) == moment.month else None


@dataclass(frozen=True)
class Clock:
    """Step n lasts from `start + n * step` to the next. With a `calendar`, both are seconds, counted from 1970.

    If the clock is `dated`, its times were written as dates, and so a plain number is the number of a step.
    """

    start: float = 0.0
    step: float = 1.0
    calendar: Calendar | None = None
    dated: bool = False

    def steps(self, times: Floats) -> Ints:
        with np.errstate(over="ignore"):
            # The margin puts 0.3 in step 3 of 0.1, though their quotient is just below 3.
            return np.floor(np.clip((times - self.start) / self.step, -1e15, 1e15) + 1e-9).astype(np.intp)

    def knowing(self, texts: Sequence[str]) -> "Clock":
        """The same clock, ready for the way in which these dates are written."""
        return replace(self, calendar=self.calendar.learnt(texts)) if self.calendar else self

    def step_of(self, typed: str, place: str) -> int:
        number = to_number(typed)
        if number is not None and self.dated:
            if not number.is_integer():
                raise InputError(f"{place}: {typed!r} is neither a date nor the number of a step")
            return int(number)
        if number is None:
            if self.calendar is None:
                raise InputError(f"{place}: the time {typed!r} is not a number, as the times of the contacts are")
            number = self.calendar.learnt([typed]).seconds([typed], lambda _: place)[0]
        return int(self.steps(np.array(number)))

    def time_of(self, step: int) -> str:
        time = self.start + step * self.step
        return self.calendar.written(time) if self.calendar and self.dated and abs(time) < 1e11 else f"{time:.15g}"
