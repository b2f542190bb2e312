"""The one likelihood, and everything that maximises and judges it.

Arrays have the axes (components, starts, rows), and all times are logs. ``x`` is the
vector of free parameters that a solver sees, or a batch with one for each start.
"""
