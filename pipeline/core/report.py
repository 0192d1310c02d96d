"""The counts and rates of a run, as `--report` writes them and /api/status gives them."""

from collections.abc import Sequence
from typing import Self

from pydantic import BaseModel

_MOST_WARNINGS = 1000
"""Warnings that a report keeps."""


class Counts(BaseModel):
    """Every captured frame was fused, dropped (no slot was free) or rejected (not registered)."""

    frames_captured: int = 0
    frames_fused: int = 0
    frames_dropped: int = 0
    frames_rejected: int = 0

    @classmethod
    def of(cls, captured: int, fused: int, rejected: int) -> Self:
        return cls(
            frames_captured=captured,
            frames_fused=fused,
            frames_dropped=captured - fused - rejected,
            frames_rejected=rejected,
        )


class Report(Counts):
    version: int = 1
    fps: float = 0.0
    """Fused frames a second, from the first capture to the last fuse."""
    warnings: list[str] = []
    """What is doubtful about the results, the newest last. For `live`, about the last stack."""

    def plus(self, counts: Counts, seconds: float) -> "Report":
        """With more frames counted, the last of them `seconds` after the run's start."""
        totals = {name: getattr(self, name) + getattr(counts, name) for name in Counts.model_fields}
        fps = round(totals["frames_fused"] / seconds, 2)
        return Report(**totals, fps=fps, warnings=self.warnings)

    def warned(self, warnings: Sequence[str]) -> Self:
        return self.model_copy(update={"warnings": [*self.warnings, *warnings][-_MOST_WARNINGS:]})

    def summary(self) -> str:
        return (
            f"Fused {self.frames_fused} of {self.frames_captured} frames at {self.fps:.1f} fps "
            f"({self.frames_dropped} dropped, {self.frames_rejected} rejected)."
        )


class Latency(BaseModel):
    """Milliseconds from capture to fused."""

    p50: float = 0.0
    p99: float = 0.0


class LiveReport(Report):
    latency_ms: Latency = Latency()
    refinements: int = 0
    restarts: int = 0
    stage_ms: dict[str, float] = {}
    """The mean processor time that each process spends for each frame."""
    saved: list[str] = []
    """The folders of the stacks saved last, at most a hundred."""
