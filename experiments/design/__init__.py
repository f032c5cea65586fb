"""What a study is made of: sources of runs, probes, experiments and their tables."""
