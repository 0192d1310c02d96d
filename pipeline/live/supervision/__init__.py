"""Starting, watching, stopping and recovering the processes."""
