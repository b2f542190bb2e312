"""A regression's columns and coefficients, and its recipe."""
