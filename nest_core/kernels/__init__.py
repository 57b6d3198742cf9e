"""Smooth functions fitted by Stein's criterion."""
