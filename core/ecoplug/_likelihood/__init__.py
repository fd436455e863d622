"""The likelihood, with states and random effects integrated out."""
