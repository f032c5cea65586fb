"""Whatever another simulator wrote, in any shape, as a stream of runs."""
