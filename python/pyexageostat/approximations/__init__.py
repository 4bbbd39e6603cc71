"""The likelihood for a given Σ: exact for Gaussian or warped values, and else approximate."""
