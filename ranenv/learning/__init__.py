"""Trained agents: their files, the controller that plays them, and `ranenv train`."""
