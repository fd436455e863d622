"""Fitting methods and their results."""
