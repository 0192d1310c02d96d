"""What is computed: arrays in, arrays out. Private; the API is in `sweepfuse.pipeline`."""
