"""Public data sets: where they come from, and fetching them."""
