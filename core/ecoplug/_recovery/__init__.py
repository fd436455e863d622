"""Recovery tests: simulate on a design, refit, and judge how well the truth comes back."""
