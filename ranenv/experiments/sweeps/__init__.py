"""`ranenv sweep`: a grid of scenarios, controllers and seeds, run anywhere and resumed."""
