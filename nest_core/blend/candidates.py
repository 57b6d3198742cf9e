from nest_core.methods.auto import MEANINGS  # noqa: F401
