"""`python -m sweepfuse.pipeline` is the same as `sweepfuse`."""

from .cli.main import main

main(prog_name="sweepfuse")
