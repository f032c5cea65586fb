"""The arithmetic of offspring laws. A model holds parameters; its PGF here does the sums."""
