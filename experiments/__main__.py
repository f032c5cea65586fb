"""`python -m experiments` is the `epipgf` command."""

from experiments.cli import main

main()
