"""From log P(row and component), of shape (components, rows), to membership."""

import numpy as np

from skmixrel._common import Array


@np.errstate(all="ignore")
def log_responsibilities(joint: Array, weights: Array) -> Array:
    """Normalise a log joint over components; an impossible row keeps the weights."""
    top = joint.max(axis=0)
    joint = joint - top
    if not np.isfinite(top).all():
        joint[:, top == -np.inf] = np.log(weights)[:, None]
        joint[np.isnan(joint)] = 0.0  # an infinite density takes the row
    return joint - np.log(np.exp(joint).sum(axis=0))


def likeliest(joint: Array, weights: Array) -> Array:
    """Return each row's most probable component."""
    labels, top = np.zeros(joint.shape[1], np.int64), joint[0].copy()
    # argmax is slow along a short axis, and so is assigning through a mask.
    for k, line in enumerate(joint[1:], start=1):
        np.maximum(labels, k * (line > top), out=labels)
        np.maximum(top, line, out=top)
    labels[top == -np.inf] = weights.argmax()
    return labels
