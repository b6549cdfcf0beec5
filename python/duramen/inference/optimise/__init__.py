"""The optimisers: `smooth` for a likelihood, and the rest for a matrix of moment conditions."""
