"""For the authors of plugins: a package to start from, and the conformance checks."""
