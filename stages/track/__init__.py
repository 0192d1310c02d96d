"""Where the focus is: rests, returns and gaps, judged from the frames."""
