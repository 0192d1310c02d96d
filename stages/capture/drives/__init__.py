"""Motorised focus drives, one kind a file. `table.py` says which name opens which."""
