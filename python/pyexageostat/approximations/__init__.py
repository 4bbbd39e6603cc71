"""The likelihood for a given Σ: exact for Gaussian values, and else by expectation propagation."""
