"""The search for the best maximum. `stages` gives the overview."""
