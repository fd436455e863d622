"""Ecopath models in the files of the R package Rpath: read, balanced, and made into an analysis."""

from ecoplug_ecostate.rpath.command import Balance, balance

__all__ = ["Balance", "balance"]
