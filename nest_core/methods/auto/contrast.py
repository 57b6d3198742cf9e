"""The blend for contrasts."""

from nest_core.methods.nest import train, tune

__all__ = ["train", "tune"]
