"""The commands that have a module to themselves. cli.py registers them."""
