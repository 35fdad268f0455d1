"""WMMSE that also chooses whom each AP serves."""

from .controller import JointWmmse

__all__ = ["JointWmmse"]
