"""Live sources, one a file. `table.py` says which name opens which."""
