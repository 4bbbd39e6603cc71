"""Maximising functions in a box. Nothing here knows about models."""
