"""Fusing what is already there: files, folders, arrays, and batches of them."""
