"""From the columns of each layout to lifetimes."""
