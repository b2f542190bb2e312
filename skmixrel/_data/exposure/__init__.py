"""Field records that hide part of a life: cover, usage, shelf time and late reports."""
