"""`sweepfuse stack`."""

import logging
import time
from collections.abc import Sequence
from itertools import groupby, islice, takewhile
from pathlib import Path

from ...stages.capture.formats.finding import find_files, open_files
from ...stages.capture.source import Optical
from ...stages.errors import InputError
from ..config import Config
from ..core.compiling import announce_compiling, load_numba
from ..core.heap import reuse_memory
from ..core.report import Report
from ..core.result import Result
from ..offline.series import Sweep
from ..outputs.atomic import write_text
from ..outputs.exports import Exports
from .terminal import progress_bar, stop_on_signal

log = logging.getLogger(__name__)


def run_stack(inputs: Sequence[str], targets: Exports, config: Config) -> None:
    asked_to_stop = stop_on_signal()
    announce_compiling()
    reuse_memory()
    files = find_files(inputs)
    targets.check(files, *filter(None, [config.output.report]))
    source = open_files(files, config.capture)
    load_numba()
    frames = takewhile(lambda _: not asked_to_stop.is_set(), source.frames())
    report, started = Report(), time.monotonic()
    with progress_bar() as bar:
        task = bar.add_task("Stacking", total=source.count)
        for series, group in groupby(islice(frames, config.capture.frames), lambda f: f.series):
            named = targets.tagged(f"_t{series:03d}") if source.series > 1 else targets
            named.check(files)
            sweep = Sweep(source, config, first=report.frames_captured)
            try:
                for frame in group:
                    sweep.add(frame)
                    bar.update(task, advance=1, description="Stacking")
            except InputError:
                _keep_what_there_is(sweep, named.tagged("_partial"), source.optical, files)
                raise
            fused_at = time.monotonic()
            bar.update(task, description="Finishing")
            result = sweep.result()
            _write(named, result, source.optical)
            report = report.plus(result.description.counts, fused_at - started)
        bar.update(task, description="Done", total=report.frames_captured)
    if asked_to_stop.is_set():
        log.warning("Stopped early, after %d frames.", report.frames_captured)
    log.info("%s", report.summary())
    if config.output.report:
        write_text(config.output.report, report.model_dump_json(indent=1))


def _write(targets: Exports, result: Result, optical: Optical) -> None:
    targets.write(result, optical)
    log.info("Wrote %s", ", ".join(map(str, targets)))


def _keep_what_there_is(
    sweep: Sweep, targets: Exports, optical: Optical, inputs: Sequence[Path]
) -> None:
    """Under another name, so that nobody takes it for the whole stack."""
    try:
        targets.check(inputs)
        _write(targets, sweep.result(), optical)
    except InputError as error:
        log.debug("Nothing to keep: %s", error)
