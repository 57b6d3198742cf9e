"""`nest` for the positive families, under its released name."""

from nest_core.methods.nest import train_gamma as train
from nest_core.methods.nest import tune

__all__ = ["train", "tune"]
