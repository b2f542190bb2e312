"""Forecasts that allow for what `find_factors` has found."""
