"""Schemas of the common tables, and the readers of users' files."""
