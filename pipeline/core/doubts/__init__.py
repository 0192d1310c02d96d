"""What is doubtful about a result: the evidence, gathered frame by frame, and the sentences."""
