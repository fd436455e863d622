"""Ranking models by their forecasts of years that they were not shown."""
