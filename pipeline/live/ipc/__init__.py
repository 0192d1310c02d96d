"""What links the processes: messages, sockets, the pool of frames and shared counters."""
