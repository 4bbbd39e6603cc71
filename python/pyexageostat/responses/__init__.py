"""The user's models of how values depend on Gaussian fields: warps, counts, limits and so on."""
