"""A mixture of gamma priors, for a target above zero."""
