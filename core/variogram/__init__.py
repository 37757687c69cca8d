"""Empirical variograms, models, their notation, and fitting."""
