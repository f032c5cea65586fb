"""`epipgf fit`."""
