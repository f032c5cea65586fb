"""What questions return: laws, tallies and estimates."""
