"""Priors fitted to a cohort, and the posteriors under them."""
