"""Readers of files, one format a file. `table.py` says which reader takes which file."""
