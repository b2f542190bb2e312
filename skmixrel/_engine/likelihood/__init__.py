"""The one likelihood of a model on rows, and what is read from it at a point."""
