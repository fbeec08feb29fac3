"""MNE objects to arrays: the ground metric, pooling, the time grid and the scale."""
