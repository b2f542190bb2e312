"""Where pickles of a regression's ``distribution_`` find its class. Never move it."""

from skmixrel.distributions._composites.conditional import Conditional

__all__ = ["Conditional"]
