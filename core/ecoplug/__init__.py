"""Published ecosystem models as plugins."""
