"""Responsibilities and labels from log P(row and component).

That log joint probability has the shape (n_components, n_rows).
"""

import numpy as np

from skmixrel._common import Array


@np.errstate(all="ignore")
def log_responsibilities(joint: Array, weights: Array) -> Array:
    """Normalise a log joint over components; an impossible row keeps the weights."""
    largest = joint.max(axis=0)
    joint = joint - largest
    if not np.isfinite(largest).all():
        joint[:, largest == -np.inf] = np.log(weights)[:, None]
        joint[np.isnan(joint)] = 0.0  # inf - inf: an infinite density takes the row
    return joint - np.log(np.exp(joint).sum(axis=0))


def likeliest(joint: Array, weights: Array) -> Array:
    """Return each row's most probable component."""
    labels, largest = np.zeros(joint.shape[1], np.int64), joint[0].copy()
    # argmax is slow along a short axis, and so is assigning through a mask. Since k
    # rises, the maximum sets the label to k where it is better, and leaves the rest.
    for k, log_probability in enumerate(joint[1:], start=1):
        is_better = log_probability > largest
        np.maximum(labels, k * is_better, out=labels)
        np.maximum(largest, log_probability, out=largest)
    labels[largest == -np.inf] = weights.argmax()
    return labels
