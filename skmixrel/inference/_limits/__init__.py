"""Confidence limits of one quantity, by the delta method or the profile likelihood."""
