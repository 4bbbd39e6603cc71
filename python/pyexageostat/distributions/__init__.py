"""Predictive distributions: their quantiles, their probabilities and their scores."""
