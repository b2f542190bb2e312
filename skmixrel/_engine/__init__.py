"""The one likelihood, and everything that maximises and judges it.

Arrays have the axes (components, starts, rows), and all times are logs.
"""
