"""The gompertz plugin."""

ECOPLUG_API = 1
