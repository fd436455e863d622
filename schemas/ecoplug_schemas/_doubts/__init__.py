"""Signs that a table which can be read does not mean what it would be read as."""
