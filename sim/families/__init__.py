"""What each family of models allows, and which kernel runs it."""
