"""Readings of units as they decay: their likelihoods, starts, checks, information and simulation."""
