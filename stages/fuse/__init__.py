"""From decisions to pixels."""
