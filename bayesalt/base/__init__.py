"""Foundations that know nothing of life tests: errors, units, numerics and the graph runner."""
