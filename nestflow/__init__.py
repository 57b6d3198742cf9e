"""Empirical Bayes shrinkage as a pipeline. Importing this loads no library."""

from pkgutil import extend_path

# Run from a checkout, this folder hides the one in which an installer linked flows, tasks and sql.
__path__ = extend_path(__path__, __name__)
