"""Tuning glibc's allocator for a program that makes and frees pictures all the time."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
"""The numbers of `mallopt`'s parameters."""


def reuse_memory() -> None:
    """Let all threads share one heap, which keeps what is freed for the next picture.

    Fresh pages cost more than the copy that fills them. Call this only in a process of our own.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_ARENA_MAX, 1)
        mallopt(_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_TRIM_THRESHOLD, 512 * 2**20)
