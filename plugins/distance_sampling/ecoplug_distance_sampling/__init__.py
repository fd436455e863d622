"""The distance-sampling plugin."""

ECOPLUG_API = 1
