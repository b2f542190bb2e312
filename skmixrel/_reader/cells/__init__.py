"""Rows of cells, and what one cell or one column says."""
