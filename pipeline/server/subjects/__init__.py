"""What the page shows and measures: a live run, or a saved stack."""
