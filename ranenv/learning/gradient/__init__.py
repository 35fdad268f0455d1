"""`--algo gradient`: the graph agent, trained on the gradient of the rates."""
