"""The age-structured plugin."""

ECOPLUG_API = 1
