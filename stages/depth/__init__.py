"""From focus curves to heights, and how far to trust them."""
