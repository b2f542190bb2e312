"""Fitted estimators as versioned JSON."""

from skmixrel._storage.files import load, save

__all__ = ["load", "save"]
