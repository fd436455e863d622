"""The interfaces that plugins implement, and the stock pieces."""
