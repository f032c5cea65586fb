"""Exact laws at N for an offspring law whose transmissions go to people chosen uniformly."""
