"""Makes stacks of many files: wells, sites, channels, time and focus, as their names give them."""
