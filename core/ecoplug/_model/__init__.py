"""From the one statement of a model to its log density and its simulations."""
