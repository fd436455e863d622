"""The verbs, which the command line shares with Python."""
