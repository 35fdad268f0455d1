"""The other papers' algorithms on Multicell. Each calls the core that plays its own task."""
