"""The final pass over a finished stack: one method a file, each composed of stages."""
