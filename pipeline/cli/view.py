"""`sweepfuse view`: serve a saved stack on the page until stopped. Its code is imported late."""

from pathlib import Path
from typing import Any

import click

from .options import logging_options
from .terminal import reporting_errors, stop_on_signal


@click.command()
@click.argument("stack", type=Path)
@click.option("--picture", type=Path, metavar="FILE", help="The picture of a lone height map.")
@click.option("--pixel-size", metavar="UM", help="Size of a pixel on the specimen.")
@click.option("--objective", metavar="NAME", help="Take the pixel size from this calibration.")
@click.option("--z-step", metavar="UM", help="Focus step, for heights in frames.")
@click.option("--host", metavar="ADDRESS", help="Serve on this address, with a token.")
@click.option("--port", metavar="N", help="Serve the page on this port, or the next free one.")
@click.option("--headless", is_flag=True, help="Open no browser.")
@logging_options
@reporting_errors
def view(stack: Path, picture: Path | None, **flags: Any) -> None:
    """Look at a saved stack in your browser, and measure it.

    STACK is a saved stack's folder, or a height map as --depth writes it.
    """
    from ..config import Config
    from ..server.serving import serving
    from ..server.subjects.saved import Saved
    from .live import open_browser, wait

    changes = {f"server.{name}": flags.pop(name) for name in ("host", "port", "headless")}
    changes |= {f"capture.{name}": value for name, value in flags.items()}
    config = Config().updated({key: value for key, value in changes.items() if value is not None})
    saved, stop = Saved(stack, config, picture), stop_on_signal()
    with serving(saved, on_quit=stop.set) as link:
        print(f"Preview: {link}", flush=True)
        if not config.server.headless:
            open_browser(link)
        wait(stop, lambda: False)
