"""What each command does; `experiments.cli` holds only their options."""
