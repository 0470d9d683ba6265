"""The kinds of term in an additive model, one to a file."""
