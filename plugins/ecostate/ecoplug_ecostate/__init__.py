"""The ecostate plugin."""

ECOPLUG_API = 1
