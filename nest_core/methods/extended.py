"""Methods under construction; they join the registry's own list."""

from nest_core.method import Method

EXTENDED: tuple[Method, ...] = ()
