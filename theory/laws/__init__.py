"""One module for each regime in which a model's laws can be computed."""
