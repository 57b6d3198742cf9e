"""`nest` for the positive families: a gamma-mixture pilot, and a kernel correction of it."""

from nest_core.positive.estimator import train, tune

__all__ = ["train", "tune"]
