"""Tuning glibc's allocator for a program that makes and frees pictures all the time."""

import ctypes
import platform

import numpy as np

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
"""The numbers of `mallopt`'s parameters."""
_PIECE, _KEPT = 2**24, 2**29
_GLIBC = platform.libc_ver()[0] == "glibc"


def reuse_memory() -> None:
    """Let all threads share one heap, which keeps what is freed for the next picture.

    Fresh pages cost more than the copy that fills them. Call this only in a process of our own.
    """
    if _GLIBC:
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_ARENA_MAX, 1)
        mallopt(_MMAP_THRESHOLD, 2 * _PIECE)
        mallopt(_TRIM_THRESHOLD, _KEPT)


def stock_up(megabytes: int) -> None:
    """Fill the heap with pages now, so that frames which cannot wait need not fault them in."""
    if _GLIBC:
        count = min(megabytes * 10**6, _KEPT - 2 * _PIECE) // _PIECE
        pieces = [np.ones(_PIECE, np.uint8) for _ in range(count)]
        del pieces
