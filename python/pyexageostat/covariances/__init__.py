"""The covariance families of the Gaussian field, their parameters, and the noise beside them."""
