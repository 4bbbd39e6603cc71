"""How the values depend on the Gaussian field: as they are, or through a warp."""
