"""Small functions as lists of scalar operations, which run without JAX or Python."""
