\name{exact_predict}
\alias{exact_predict}
\alias{exact_mloe_mmom}
\alias{fisher_general}
\alias{fisher_matrix}
\title{Krige, and Assess Estimates}
\description{
\code{exact_predict} is simple kriging. \code{exact_mloe_mmom} measures what it loses by the
estimated parameters; without a nugget, it leaves out test sites that are training sites.
\code{fisher_general} gives the asymptotic covariance of the three Matern estimates, and
\code{fisher_matrix} is another name for it.
}
\usage{
exact_predict(data_train, data_test, kernel = "ugsm-s", dmetric = "euclidean", theta,
    computation = 0, ...)
exact_mloe_mmom(data, kernel = "ugsm-s", dmetric = "euclidean", est_theta,
    true_theta, computation = 0, ...)
fisher_general(data, theta, dmetric = "euclidean", ...)
}
\arguments{
  \item{data_train}{A list of \code{x}, \code{y} and \code{z}.}
  \item{data_test}{A list of \code{x} and \code{y}.}
  \item{kernel}{A short name such as \code{"ugsm-s"}, or a long one such as
    \code{"univariate_matern_stationary"}.}
  \item{dmetric}{\code{"euclidean"} or 0; \code{"great_circle"} or 1, with x the latitude and
    ranges in km.}
  \item{theta}{The parameters in the kernel's order: for the Matern kernel, the variance, the
    range and the smoothness.}
  \item{computation}{It must be 0, for exact.}
  \item{data}{A list of \code{x_train}, \code{y_train}, \code{x_test} and \code{y_test}, or for
    \code{fisher_general} of \code{x} and \code{y}.}
  \item{est_theta}{The estimated parameters.}
  \item{true_theta}{The true parameters.}
  \item{...}{Arguments in the order or with the names of upstream's other releases.}
}
\value{
The predictions; MLOE and MMOM; or a list of the nine entries of the inverse information.
}
\examples{
\donttest{
data <- simulate_data_exact("ugsm-s", c(1, 0.1, 0.5), "euclidean", n = 400, seed = 0)
exact_predict(data, list(x = 0.5, y = 0.5), "ugsm-s", "euclidean", c(1, 0.1, 0.5))
}
}
