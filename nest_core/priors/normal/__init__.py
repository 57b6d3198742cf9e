"""A mixture prior for the means and variances of normal replicates."""
