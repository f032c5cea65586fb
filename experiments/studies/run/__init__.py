"""`epipgf run`: users' own studies."""
