"""Bayesian estimation and prediction for univariate mixtures."""
