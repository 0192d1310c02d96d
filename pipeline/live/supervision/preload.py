"""Imported by the fork server alone, so that each child starts with the libraries loaded."""

import gc
import os
import signal
from importlib import import_module

# A signal to the whole group must not end the server: its children would all seem dead.
_before = {
    number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)
}
os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, _before[signal.SIGTERM]))
# The processes are the parallelism. Our matrices are tiny, and spinning threads would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

gc.disable()
import_module("..worker", __package__)
import_module("...core.compiling", __package__).load_numba()
# Frozen, all that is spared the children's collections, each of which would hold up a frame.
gc.freeze()
gc.enable()
