"""Derivatives, special functions in log space, roots and quadrature."""
