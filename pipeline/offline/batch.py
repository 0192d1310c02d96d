"""Fusing a tree of stacks on Dask."""

import json
import logging
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import cv2

from ...stages.capture.extras import extra
from ...stages.capture.formats import tiff
from ...stages.capture.formats.finding import describe_input, open_input
from ...stages.capture.formats.listing import is_ours, looks_like_picture, natural_order
from ...stages.capture.formats.table import has_video_suffix
from ...stages.errors import InputError, RunError
from ..config import Config
from ..core.doubts.telling import failure
from ..core.report import Counts
from ..outputs.atomic import write_text
from ..outputs.saved_stack import write_files
from .series import fuse_series


class Task(NamedTuple):
    """One stack to fuse, and the folder for its result."""

    source: Path
    target: Path

    @property
    def done(self) -> bool:
        """stack.json is written last. A stack that lost most of its frames is tried again."""
        if not (self.target / "stack.json").exists():
            return False
        descriptions = [self.target / "stack.json", *self.target.glob("t[0-9]*/stack.json")]
        return not any(map(_has_failed, descriptions))


def _has_failed(description: Path) -> bool:
    try:
        return bool(failure(Counts(**json.loads(description.read_bytes())["counts"])))
    except (OSError, ValueError, KeyError, TypeError):
        return False  # such as the one that only counts a file's series


def find_tasks(root: Path, out: Path) -> list[Task]:
    """A stack is a folder of pictures, a multi-page TIFF or a video."""
    if not root.is_dir():
        raise InputError(f"There is no folder '{root}'.")
    root, out = root.resolve(), out.resolve()
    sources = list(_stacks_in(root, out))
    if not sources:
        raise InputError(f"There are no stacks in {root}.")
    plain = [source if source.is_dir() else source.with_suffix("") for source in sources]
    uses = Counter(plain)
    return [
        Task(source, out / (name if uses[name] == 1 else source).relative_to(root))
        for source, name in zip(sources, plain, strict=True)
    ]


def _stacks_in(folder: Path, out: Path) -> Iterator[Path]:
    try:
        contents = natural_order(item for item in folder.iterdir() if not item.name.startswith("."))
    except OSError:
        yield folder  # it will fail again, and be named with the other broken ones
        return
    pictures = [
        item
        for item in contents
        if item.is_file() and looks_like_picture(item) and not is_ours(item)
    ]
    # A folder holds frames or TIFF stacks, and its first few files show which.
    if any(map(_is_tiff_stack, pictures[:3])):
        yield from (item for item in pictures if item.suffix.lower() in tiff.SUFFIXES)
    elif len(pictures) > 1:
        yield folder
    for item in contents:
        leads_back = item.is_symlink() and folder.resolve().is_relative_to(item.resolve())
        lone_broken_tiff = pictures == [item] and _is_tiff_stack(item) is None
        if item.is_dir() and item != out and not leads_back:
            yield from _stacks_in(item, out)
        elif has_video_suffix(item) or lone_broken_tiff:
            yield item


def _is_tiff_stack(path: Path) -> bool | None:
    """None for a TIFF file that cannot be read."""
    if path.suffix.lower() not in tiff.SUFFIXES:
        return False
    with suppress(InputError):
        return tiff.TiffStack(path, one_frame=True).count != 1
    return None


class Outcome(NamedTuple):
    """What came of one task."""

    counts: list[Counts]
    """For each series that was saved."""
    problem: str = ""
    """Why the stack, or the rest of it, was not fused."""
    said: Sequence[tuple[int, str]] = ()
    """The level and text of each warning and notice."""


class _Listener(logging.Handler):
    """Keeps what its thread logs, since nobody reads a worker's log."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._thread = threading.get_ident()
        self.said: list[tuple[int, str]] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.said.append((record.levelno, record.getMessage()))


def run_task(task: Task, settings: str) -> Outcome:
    """Runs on a worker. `settings` is the config as JSON."""
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    cv2.setNumThreads(1)
    logger, listener = logging.getLogger("sweepfuse"), _Listener()
    logger.setLevel(logging.INFO)
    logger.addHandler(listener)
    try:
        return _fuse(task, Config.model_validate_json(settings))._replace(said=listener.said)
    finally:
        logger.removeHandler(listener)


def _fuse(task: Task, config: Config) -> Outcome:
    counts = []
    try:
        source = open_input(describe_input([task.source], config.capture), config.capture)
        for fused in fuse_series(source, config):
            folder = task.target / source.tag_of(fused.number).removeprefix("_")
            write_files(
                fused.result, source.optical_of(fused.number), folder, extras=config.output.extras
            )
            counts.append(fused.result.description.counts)
        if source.series > 1:
            write_text(
                task.target / "stack.json", json.dumps({"version": 1, "series": len(counts)})
            )
    except (InputError, RunError) as error:
        return Outcome(counts, str(error))
    return Outcome(counts)


@contextmanager
def cluster(scheduler: str | None, workers: int | None) -> Iterator[Any]:
    """A Dask client: of the given scheduler, or of a cluster on this machine's loopback."""
    distributed = extra("distributed")
    with ExitStack() as stack:
        address = scheduler or stack.enter_context(
            distributed.LocalCluster(
                host="127.0.0.1",
                dashboard_address=None,
                n_workers=workers,
                threads_per_worker=1,
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = distributed.Client(address, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {scheduler}.") from error
        with client:
            yield client
