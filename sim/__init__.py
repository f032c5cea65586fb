"""Numba simulators of outbreaks, and the ensembles that they return. No files."""

import _epipgf

_epipgf.require("theory", needed_by="sim")

from sim.ensemble import Ensemble, simulate
from sim.graph import TransmissionGraph
from sim.histories import events, transmission_trees
from theory.results.tally import Estimate, Tally

__all__ = [
    "Ensemble",
    "Estimate",
    "Tally",
    "TransmissionGraph",
    "events",
    "simulate",
    "transmission_trees",
]
