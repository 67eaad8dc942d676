"""Timing in turns, so that a slow spell of the machine falls on every contestant."""

import statistics
import time

from ..suite.workloads import Work


def seconds(work: Work) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def race(*works: Work, turns: int = 7, calls: int = 1) -> list[float]:
    """The median time of each. A turn is one untimed call, which warms the cache, and `calls`."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(turns):
        for work, taken in zip(works, times, strict=True):
            work()
            taken += [seconds(work) for _ in range(calls)]
    return [statistics.median(taken) for taken in times]


def duration(value: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= size:
            return f"{number(value / size)} {unit}"
    return f"{number(value / 1e-9)} ns"


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def comparison(work: str, ours: float, peer: str, theirs: float) -> list[str]:
    return [work, duration(ours), peer, duration(theirs), f"{number(theirs / ours)}×"]


COMPARISON_HEADER = ["work", "flexid", "peer", "peer's time", "speed-up"]
