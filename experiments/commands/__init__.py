"""Each command's input and output on the terminal; `experiments.cli` holds their options."""
