"""The way to the best maximum: starts, climbs, and the ranking of their ends."""
