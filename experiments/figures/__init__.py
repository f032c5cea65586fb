"""How figures look, and the panels that they share."""
