"""The seasonal-web plugin."""

ECOPLUG_API = 1
