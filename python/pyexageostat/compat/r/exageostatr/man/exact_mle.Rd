\name{exact_mle}
\alias{exact_mle}
\alias{dst_mle}
\alias{tlr_mle}
\alias{mp_mle}
\title{Fit a Field by Maximum Likelihood}
\description{
The likelihood of a field of mean zero is exact, or that of independent blocks, or that of a
tile-low-rank matrix. The kernel may be left out. A fit that has not converged gives a warning.
}
\usage{
exact_mle(data, kernel = "ugsm-s", dmetric = "euclidean", optimization, ...)
dst_mle(data, kernel = "ugsm-s", dst_band = 2, dmetric = "euclidean", optimization,
    ...)
tlr_mle(data, kernel = "ugsm-s", tlr_acc = 9, tlr_maxrank = 400,
    dmetric = "euclidean", optimization, ...)
mp_mle(data, kernel = "ugsm-s", mp_band = 2, dmetric = "euclidean", optimization, ...)
}
\arguments{
  \item{data}{A list or a data frame of \code{x}, \code{y} and the measurements \code{z}.}
  \item{kernel}{A short name such as \code{"ugsm-s"}, or a long one such as
    \code{"univariate_matern_stationary"}.}
  \item{dmetric}{\code{"euclidean"} or 0; \code{"great_circle"} or 1, with x the latitude and
    ranges in km.}
  \item{optimization}{A list of the bounds \code{clb} and \code{cub}, and \code{max_iters}, which
    caps the evaluations unless it is 0. \code{tol} has no effect.}
  \item{dst_band}{The tiles along a side of each independent block.}
  \item{tlr_acc}{The digits of accuracy in each tile.}
  \item{tlr_maxrank}{It has no effect: each tile takes the rank that it needs.}
  \item{mp_band}{It has no effect: every tile is in double precision.}
  \item{...}{Arguments in the order or with the names of upstream's other releases.}
}
\value{
A list of \code{sigma_sq}, \code{beta}, \code{nu}, \code{time_per_iter}, \code{total_time} in
seconds, \code{no_iters}, \code{est_theta} with every parameter, \code{loglik}, \code{converged}
and \code{message}.
}
\examples{
\donttest{
data <- simulate_data_exact("ugsm-s", c(1, 0.1, 0.5), "euclidean", n = 400, seed = 0)
exact_mle(data, "ugsm-s", "euclidean")$est_theta
}
}
