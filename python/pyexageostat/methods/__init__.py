"""Ways to factorise a covariance matrix."""
