"""Outbreaks on networks: exact laws on a given graph, and the limit of a random one."""
