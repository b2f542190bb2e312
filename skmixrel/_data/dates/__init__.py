"""Dates, and the lifetimes between them."""
