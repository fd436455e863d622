"""Differential equations within one step of a process."""
