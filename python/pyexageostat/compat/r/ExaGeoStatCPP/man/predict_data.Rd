\name{predict_data}
\alias{predict_data}
\alias{mloe_mmom}
\alias{fisher}
\alias{idw}
\title{Krige, and Assess Estimates}
\description{
These are simple kriging, what it loses by the estimated parameters, the asymptotic covariance
of the estimates, and the error of inverse-distance weighting.
}
\usage{
predict_data(kernel, distance_matrix = "euclidean", estimated_theta, dts = 320,
    lts = 0, dimension = "2D", train_data, test_data, ...)
mloe_mmom(kernel, distance_matrix = "euclidean", estimated_theta, true_theta,
    dts = 320, lts = 0, dimension = "2D", train_data, test_data, ...)
fisher(kernel, distance_matrix = "euclidean", estimated_theta, dts = 320, lts = 0,
    dimension = "2D", train_data, test_data, ...)
idw(kernel, distance_matrix = "euclidean", estimated_theta, dts = 320, lts = 0,
    dimension = "2D", train_data, test_data, test_measurements, ...)
}
\arguments{
  \item{kernel}{A short name such as \code{"ugsm-s"}, or a long one such as
    \code{"univariate_matern_stationary"}.}
  \item{distance_matrix}{\code{"euclidean"}, or \code{"great_circle"} with x the latitude.}
  \item{estimated_theta}{The estimated parameters, in the kernel's order.}
  \item{dts}{The size of a tile.}
  \item{lts}{The size of a low-rank tile, or 0 to have one chosen.}
  \item{dimension}{\code{"2D"}, \code{"3D"} or \code{"ST"}.}
  \item{train_data}{A list of x, y, any third coordinate, and the measurements.}
  \item{test_data}{A list of x, y and any third coordinate.}
  \item{true_theta}{The true parameters.}
  \item{test_measurements}{The true values there.}
  \item{...}{Any other argument of the Python function, by name.}
}
\value{
The predictions; MLOE and MMOM; the inverse information, flattened; or the mean squared error of
all the test values, and of those at even and at odd places.
}
\examples{
\donttest{
kernel <- "univariate_matern_stationary"
data <- simulate_data(kernel, c(1, 0.1, 0.5), problem_size = 400)
predict_data(kernel, estimated_theta = c(1, 0.1, 0.5),
  train_data = list(data$x, data$y, data$m), test_data = list(0.5, 0.5))
}
}
