"""Empirical Bayes shrinkage as a pipeline. Importing this loads no library."""
