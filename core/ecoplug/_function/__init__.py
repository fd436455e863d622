"""A model written as one function, turned into the interfaces of ``_pieces``."""
