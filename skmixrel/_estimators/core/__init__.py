"""The machinery beneath the public estimators: `Recipe`, `Fitted` and `View`."""
