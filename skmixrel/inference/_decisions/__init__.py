"""When to replace a unit, and how long to burn it in."""
