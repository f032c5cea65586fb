"""`python -m experiments` is the `epipgf` command."""

from _epipgf import main

main()
