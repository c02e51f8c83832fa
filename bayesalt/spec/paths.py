"""The names of the paths, for the command."""

from bayesalt.numerics.paths import PATHS

__all__ = ["PATHS"]
