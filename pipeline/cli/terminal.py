"""How a command speaks and ends: plain lines on standard error, signals, and the exit status."""

import logging
import signal
import sys
import threading
from collections.abc import Callable
from functools import wraps
from types import FrameType
from typing import Any

from ...stages.errors import InputError, RunError

log = logging.getLogger("sweepfuse")


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        labels = {logging.WARNING: "Warning: ", logging.ERROR: "Error: "}
        # Looked up each time, because a progress bar redirects it.
        print(labels.get(record.levelno, "") + self.format(record), file=sys.stderr, flush=True)


def reporting_errors(command: Callable[..., None]) -> Callable[..., None]:
    """Turn errors into one or two plain lines, and status 2 for bad input or 1 for a failed run."""

    @wraps(command)
    def run(*, debug: bool, **flags: Any) -> None:
        handler = _Lines()
        if not debug:
            handler.addFilter(logging.Filter("sweepfuse"))
        logging.getLogger().handlers = [handler]
        log.setLevel(logging.DEBUG if debug else logging.INFO)
        try:
            command(**flags)
        except (InputError, RunError) as error:
            log.error("%s", error, exc_info=debug)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except MemoryError:
            log.error("Memory ran out. Lower fuse.memory, or use smaller frames.", exc_info=debug)
            sys.exit(1)
        except Exception as error:
            log.error("Unexpected %r. --debug shows where.", error, exc_info=debug)
            sys.exit(1)

    return run


def stop_on_signal() -> threading.Event:
    """An event that Ctrl-C or SIGTERM sets, so that the work can be saved. A third one gives up."""
    asked, times = threading.Event(), 0

    def on_signal(number: int, _: FrameType | None) -> None:
        nonlocal times
        times += 1
        if times == 3:
            raise RunError("Stopped before the work was saved.")
        # From a thread, since the interrupted code may hold the event's own lock.
        threading.Thread(target=asked.set).start()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    return asked
