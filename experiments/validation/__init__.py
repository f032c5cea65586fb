"""Asking of another simulator everything that its output can answer."""
