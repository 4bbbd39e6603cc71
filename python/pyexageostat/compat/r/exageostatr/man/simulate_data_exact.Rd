\name{simulate_data_exact}
\alias{simulate_data_exact}
\alias{simulate_obs_exact}
\title{Simulate a Gaussian Field}
\description{
The sites are a perturbed grid in the unit square, or those that you give. Without a kernel,
\code{sigma_sq}, \code{beta} and \code{nu} stand in the place of \code{kernel} and \code{theta}.
A space-time kernel takes \code{time_slots} or \code{time}.
}
\usage{
simulate_data_exact(kernel = "ugsm-s", theta, dmetric = "euclidean", n, seed = 0, ...)
simulate_obs_exact(x, y, kernel = "ugsm-s", theta, dmetric = "euclidean", seed = 0,
    ...)
}
\arguments{
  \item{kernel}{A short name such as \code{"ugsm-s"}, or a long one such as
    \code{"univariate_matern_stationary"}.}
  \item{theta}{The parameters in the kernel's order: for the Matern kernel, the variance, the
    range and the smoothness.}
  \item{dmetric}{\code{"euclidean"} or 0; \code{"great_circle"} or 1, with x the latitude and
    ranges in km.}
  \item{n}{The number of sites.}
  \item{seed}{A whole number. It gives upstream's sites and values.}
  \item{x}{The first coordinates.}
  \item{y}{The second coordinates.}
  \item{...}{Arguments in the order or with the names of upstream's other releases.}
}
\value{
A list of \code{x}, \code{y} and \code{z}, in which several variables are interleaved.
}
\examples{
\donttest{
data <- simulate_data_exact("ugsm-s", c(1, 0.1, 0.5), "euclidean", n = 400, seed = 0)
str(data)
}
}
