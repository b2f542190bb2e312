"""The questions of an analysis, and the choices that a careful engineer would make."""
