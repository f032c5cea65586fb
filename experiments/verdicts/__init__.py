"""Statistical tests of outcomes against a law, and what their results mean."""
