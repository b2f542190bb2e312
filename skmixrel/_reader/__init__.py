"""Reading lifetime tables from the files that people save."""

from skmixrel._reader.read import read_lifetimes

__all__ = ["read_lifetimes"]
