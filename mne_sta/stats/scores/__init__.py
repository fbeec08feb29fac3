"""Each person's latency, amplitude and map in each window, made without the labels."""
