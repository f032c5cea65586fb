"""Outbreaks on networks that are held as compressed sparse rows."""
