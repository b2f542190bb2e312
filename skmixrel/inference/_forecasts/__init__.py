"""Forecasts of the failures among the units in service."""
