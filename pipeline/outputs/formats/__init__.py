"""Writers of picture files. Each takes a `Picture`, and keeps as much of it as it can hold."""
