"""The chain as processes. `table.py` is the map; docs/architecture.md has the protocol."""
