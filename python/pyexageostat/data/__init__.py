"""The caller's data, checked and arranged once."""
