"""The public questions. Each checks its arguments, and asks the model's family."""
