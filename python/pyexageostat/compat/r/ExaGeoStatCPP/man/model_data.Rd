\name{model_data}
\alias{model_data}
\title{Fit a Field by Maximum Likelihood}
\description{
The field has mean zero. A fit that has not converged gives a warning.
}
\usage{
model_data(computation = "exact", kernel, distance_matrix = "euclidean", lb, ub,
    tol = 4, mle_itr = 0, dts = 320, lts = 0, dimension = "2D", band = 0,
    max_rank = 500, acc = 0, data, matrix, x, y, z, ...)
}
\arguments{
  \item{computation}{\code{"exact"}, \code{"diag_approx"} or \code{"tlr"}.}
  \item{kernel}{A short name such as \code{"ugsm-s"}, or a long one such as
    \code{"univariate_matern_stationary"}.}
  \item{distance_matrix}{\code{"euclidean"}, or \code{"great_circle"} with x the latitude.}
  \item{lb}{The lower bounds.}
  \item{ub}{The upper bounds.}
  \item{tol}{It has no effect.}
  \item{mle_itr}{The most evaluations, or 0 for no limit.}
  \item{dts}{The size of a tile.}
  \item{lts}{The size of a low-rank tile, or 0 to have one chosen.}
  \item{dimension}{\code{"2D"}, \code{"3D"} or \code{"ST"}.}
  \item{band}{The tiles along a side of each independent block.}
  \item{max_rank}{It has no effect.}
  \item{acc}{The digits of accuracy of TLR, or 0 for seven.}
  \item{data}{What \code{simulate_data} or \code{new(Data, ...)} gave.}
  \item{matrix}{The measurements. These and the coordinates take the place of those in
    \code{data}.}
  \item{x}{The first coordinates.}
  \item{y}{The second coordinates.}
  \item{z}{The third coordinates, or the times.}
  \item{...}{Any other argument of the Python function, by name.}
}
\value{
The estimates, in the kernel's order.
}
\examples{
\donttest{
kernel <- "univariate_matern_stationary"
data <- simulate_data(kernel, c(1, 0.1, 0.5), problem_size = 400)
model_data(kernel = kernel, lb = rep(0.01, 3), ub = rep(5, 3), data = data)
}
}
