"""Maximum marginal likelihood, with intervals that allow for boundaries and rival optima."""
