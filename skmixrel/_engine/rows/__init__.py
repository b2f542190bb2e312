"""Weighted rows in log time: merged, summarised, cut into blocks and summed over."""
