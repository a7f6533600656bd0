"""Threads whose results do not depend on their number, and a line of progress."""

import heapq
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Our matrices are small: threads inside BLAS would only fight ours, and change the last digits."""
    with threadpool_limits(1):
        yield


class Workers:
    """Runs tasks on `threads` threads. The calling thread only waits, so Ctrl-C reaches it at once."""

    def __init__(self, threads: int = 1, progress: bool = False) -> None:
        self.threads, self.progress = threads, progress
        self._reported = time.monotonic()

    def run(self, task: Callable[[int], None], after: Sequence[Sequence[int]], label: str) -> None:
        """Call task(n) for every n, once all the tasks after[n] are done; lower n first."""
        waiting = [len(earlier) for earlier in after]
        unlocks: list[list[int]] = [[] for _ in after]
        for number, earlier in enumerate(after):
            for other in earlier:
                unlocks[other].append(number)
        ready = [number for number, count in enumerate(waiting) if not count]
        errors: dict[int, BaseException] = {}
        change, finished = threading.Condition(), threading.Event()
        done = 0

        def work() -> None:
            nonlocal done
            while True:
                with change:
                    change.wait_for(lambda: ready or finished.is_set())
                    if finished.is_set():
                        return
                    number = heapq.heappop(ready)
                try:
                    task(number)
                except BaseException as error:
                    errors[number] = error
                with change:
                    done += 1
                    for other in unlocks[number]:
                        waiting[other] -= 1
                        if not waiting[other]:
                            heapq.heappush(ready, other)
                    if errors or done == len(after):
                        finished.set()
                    change.notify_all()

        threads = [threading.Thread(target=work, daemon=True) for _ in range(min(self.threads, len(after)))]
        try:
            for thread in threads:
                thread.start()
            while after and not finished.wait(0.25):
                self._report(label, done, len(after))
        finally:
            with change:
                finished.set()
                change.notify_all()
        for thread in threads:
            thread.join()
        if errors:
            raise errors[min(errors)]
        self._report(label, done, len(after))

    def map(self, task: Callable[[int], T], count: int, label: str) -> list[T]:
        results: dict[int, T] = {}
        self.run(lambda number: results.__setitem__(number, task(number)), [()] * count, label)
        return [results[number] for number in range(count)]

    def fold(self, task: Callable[[int], T], absorb: Callable[[int, T], None], count: int, label: str) -> None:
        """Call absorb(n, task(n)) in the order of n, holding only a few results at a time."""
        results: dict[int, T] = {}

        def step(number: int) -> None:
            item, absorbing = divmod(number, 2)
            if absorbing:
                absorb(item, results.pop(item))
            else:
                results[item] = task(item)

        ahead = 2 * (self.threads + 1)
        after = [[n for n in ((m - 1, m - 2) if m % 2 else (m + 1 - ahead,)) if n >= 0] for m in range(2 * count)]
        self.run(step, after, label)

    def _report(self, label: str, done: int, total: int) -> None:
        if self.progress and time.monotonic() - self._reported > (2 if sys.stderr.isatty() else 3):
            self._reported = time.monotonic()
            print(f"mpbp: {label}: {done / max(total, 1):.0%}", file=sys.stderr, flush=True)
