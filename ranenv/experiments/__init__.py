"""Evaluation, comparison and the reproduction of papers, all through the public environment."""
