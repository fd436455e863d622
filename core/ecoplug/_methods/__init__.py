"""The fitting methods: maximum likelihood, and the No-U-Turn Sampler."""
