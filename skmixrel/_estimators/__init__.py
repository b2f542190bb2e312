"""The mixture estimators: validation, and the engine's result as fitted attributes."""
