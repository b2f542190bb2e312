"""Lifetime data: building it, and checking what an estimator is given."""
