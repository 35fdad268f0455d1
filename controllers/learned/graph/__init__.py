"""The graph agent: a network of a few rounds that decides who sends to whom, and how loudly."""
