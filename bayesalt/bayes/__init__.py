"""Priors in force, PyMC models, NUTS, and what can be read from its draws."""
