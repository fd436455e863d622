"""Finding plugins, and the pieces that they declare."""
