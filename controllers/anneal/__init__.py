"""Simulated annealing on the step's own objective: a slow, nearly optimal reference."""

from .controller import Anneal

__all__ = ["Anneal"]
