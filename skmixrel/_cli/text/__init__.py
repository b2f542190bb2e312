"""The results, laid out for a person. Nothing here computes a result."""
