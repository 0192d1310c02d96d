"""Imported by the fork server alone, so that each child starts with the libraries loaded."""

import gc
import os
import signal
from importlib import import_module

# A signal to the whole group must not end the server: its children would all seem dead.
_previous_handlers = {
    number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)
}
os.register_at_fork(
    after_in_child=lambda: signal.signal(signal.SIGTERM, _previous_handlers[signal.SIGTERM])
)
# Our matrices are tiny, so BLAS threads would only take cores from the other processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

gc.disable()
import_module("..worker", __package__)
import_module("...core.compiling", __package__).load_numba()
# Exempt all that was loaded from garbage collection. Otherwise each full collection in a child
# would search it, and hold up a frame.
gc.freeze()
gc.enable()
