"""Where a frame lies, and how bright it is, relative to the stack."""
