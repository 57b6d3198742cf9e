"""Hits in trials and events in an exposure, by their exact likelihoods."""
