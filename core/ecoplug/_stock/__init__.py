"""The priors and observation models that ship with the core."""
