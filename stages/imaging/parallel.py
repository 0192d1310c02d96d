"""Sharing one heavy kernel among the cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from threading import current_thread, main_thread

import cv2

_LEAST_VALUES = 1_000_000
"""Less work than this is done before another thread has woken up."""


def in_parallel(work: Callable[[int, int], None], count: int, values: int) -> None:
    """Call `work(start, stop)` on parts of `range(count)`, which touch `values` numbers in all.

    It takes as many threads as OpenCV may, so that a process has one budget. A caller off the main
    thread is one of several workers already, and does it all itself.
    """
    budget = cv2.getNumThreads() if current_thread() is main_thread() else 1
    parts = max(1, min(budget, values // _LEAST_VALUES, count))
    others = [
        _threads(os.getpid()).submit(work, count * part // parts, count * (part + 1) // parts)
        for part in range(1, parts)
    ]
    work(0, count // parts)
    for other in others:
        other.result()


@cache
def _threads(_process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads."""
    return ThreadPoolExecutor(os.cpu_count())
