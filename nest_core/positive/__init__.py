"""`nest` for the positive families, under its released name."""

from nest_core.methods.nest.gamma import train, tune

__all__ = ["train", "tune"]
