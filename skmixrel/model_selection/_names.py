"""Short labels for models."""

from typing import Any


def name_in_grid(model: Any, params: dict[str, Any]) -> str:
    """Name a candidate by its entry of the grid."""
    words = [
        name_of(value) if hasattr(value, "get_params") else f"{key}={value!r}"
        for key, value in params.items()
        if key != "families"
    ]
    if isinstance(params.get("families"), list | tuple):
        families = [getattr(f, "__name__", str(f)) for f in params["families"]]
        counts = {f: families.count(f) for f in families}
        words.insert(
            0, " + ".join(f if n == 1 else f"{n} {f}" for f, n in counts.items())
        )
    return ", ".join(words) or type(model).__name__


def name_of(model: Any) -> str:
    """Name an estimator by its families and constraints, or else by its repr."""
    params = model.get_params(deep=False)
    if "families" not in params:
        return " ".join(repr(model).split())
    shown = ("families", "shared", "fixed", "limited")
    name = name_in_grid(model, {key: params[key] for key in shown if params.get(key)})
    return f"competing {name}" if "limited" in params else name
