"""Who owns which slot. Capture alone keeps track; the others only pass tickets on."""

import threading

from ....stages.frames import FrameFormat

_POOL_BYTES = 400_000_000
"""The most memory for all slots. More lets huge frames keep every stage busy."""
_STAGES = 5
"""Capture, register, measure, decide and fuse, each of which works on one slot."""
_FEWEST_SLOTS = 2
_MOST_SLOTS = _STAGES + 3
"""More ride out longer hiccups without a drop, and let the latency grow."""


def pool_size(form: FrameFormat) -> int:
    """One slot for each stage and a few to ride out a hiccup; fewer if frames are huge."""
    pixel = form.channels * form.working_dtype.itemsize + form.response_dtype.itemsize + 1
    return max(_FEWEST_SLOTS, min(_MOST_SLOTS, _POOL_BYTES // (form.height * form.width * pixel)))


class Pool:
    def __init__(self, size: int) -> None:
        self._size = size
        self._free = list(range(size))
        self._changed = threading.Condition()
        self._closed = False

    @property
    def crowded(self) -> bool:
        """Whether frames are queueing: more slots are in use than there are stages, or all are."""
        return self._size - len(self._free) > min(_STAGES, self._size - 1)

    def take(self, *, wait: bool) -> int | None:
        """A free slot: the one freed last, which is likeliest to be in the cache still."""
        with self._changed:
            self._changed.wait_for(lambda: self._free or self._closed or not wait)
            return self._free.pop() if self._free and not self._closed else None

    def release(self, slot: int) -> None:
        with self._changed:
            if slot in self._free or not 0 <= slot < self._size:
                raise ValueError(f"slot {slot} was released but not in use")
            self._free.append(slot)
            self._changed.notify_all()

    def drain(self) -> None:
        """Wait until no slot is in use."""
        with self._changed:
            self._changed.wait_for(lambda: len(self._free) == self._size or self._closed)

    def close(self) -> None:
        """Hand out nothing more, and wake whoever waits."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
