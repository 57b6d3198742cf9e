from nest_core.results.status import MEANINGS  # noqa: F401
