"""The Laplace approximation of a state-space model, in time linear in its steps."""
