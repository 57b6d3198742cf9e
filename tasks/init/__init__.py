"""`nestflow init`: from a data file to a study file."""
