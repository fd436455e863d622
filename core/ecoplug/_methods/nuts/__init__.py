"""Bayesian fitting by the No-U-Turn Sampler."""
