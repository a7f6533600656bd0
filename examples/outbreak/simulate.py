"""Make up the contacts and the tests of this example: python simulate.py. Nobody in them exists."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

DAY = 86_400
TRANSMISSION, RECOVERY, SENSITIVITY, SPECIFICITY = 0.08, 0.12, 0.9, 0.98


@dataclass
class Outbreak:
    """`states[day, person]` is 0, 1 or 2 for susceptible, infected and recovered."""

    contacts: pd.DataFrame
    tests: pd.DataFrame
    states: NDArray


def outbreak(
    seed: int, people: int = 40, days: int = 12, rows: int = 1100, tests: int = 60, transmission: float = TRANSMISSION
) -> Outbreak:
    """People meet mostly within teams of eight. Half of them are ever tested."""
    generator = np.random.default_rng(seed)
    first = generator.integers(people, size=rows)
    mate = first // 8 * 8 + (first + generator.integers(1, 8, rows)) % 8
    anyone = (first + generator.integers(1, people, rows)) % people
    second = np.where((generator.random(rows) < 0.8) & (mate < people), mate, anyone)
    seconds = np.sort(generator.integers(days, size=rows) * DAY + 20 * generator.integers(1620, 3060, rows))
    states = np.zeros((days + 1, people), int)
    while np.count_nonzero(states[-1]) < people // 4:  # until one takes off
        states[0] = np.arange(people) == generator.integers(people)
        for day in range(days):
            now, today = states[day], seconds // DAY == day
            givers, takers = np.append(first[today], second[today]), np.append(second[today], first[today])
            hit = takers[(now[givers] == 1) & (generator.random(len(givers)) < transmission)]
            states[day + 1] = (
                now + (now == 0) * np.isin(np.arange(people), hit) + (now == 1) * (generator.random(people) < RECOVERY)
            )
    who, when = (
        generator.choice(generator.permutation(people)[: people // 2], tests),
        np.sort(generator.integers(2, days + 1, tests)),
    )
    positive = generator.random(tests) < np.where(states[when, who] == 1, SENSITIVITY, 1 - SPECIFICITY)
    results = pd.DataFrame({"node": who, "t": when * DAY, "result": np.where(positive, "positive", "negative")})
    return Outbreak(pd.DataFrame({"t": seconds, "source": first, "target": second}), results, states)


if __name__ == "__main__":
    made = outbreak(1)
    made.contacts.to_csv(Path(__file__).with_name("contacts.tsv"), sep="\t", header=False, index=False)
    made.tests.to_csv(Path(__file__).with_name("tests.csv"), index=False)
    print(f"The source is {made.states[0].argmax()}; infected in the end: {np.flatnonzero(made.states[-1])}")
