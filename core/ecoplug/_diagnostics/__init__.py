"""Checks of one fit: replicated data, one-step-ahead residuals and retrospective peels."""
