"""Choosing among models by held-out scores, and averaging the best."""
