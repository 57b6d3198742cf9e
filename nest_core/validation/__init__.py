"""Holding data out, and scoring estimates on it."""
