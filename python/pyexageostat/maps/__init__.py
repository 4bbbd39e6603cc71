"""Predictions and draws on grids, at listed sites and over areas, sent to memory or to a file."""
