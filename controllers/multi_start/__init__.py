"""Fractional programming from many starts."""

from .controller import MultiStart

__all__ = ["MultiStart"]
