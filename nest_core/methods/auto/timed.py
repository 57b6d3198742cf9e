"""The blend for means, which may have a time."""

from nest_core.methods.auto.means import train, tune

__all__ = ["train", "tune"]
