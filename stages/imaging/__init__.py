"""What every stage builds on: image filters, compiled kernels and threads."""
