"""The chain in one process: its steps, where a stack ends, `Stacker`, and results."""
