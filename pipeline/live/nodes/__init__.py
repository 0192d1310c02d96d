"""What each process does with the messages that it receives."""
