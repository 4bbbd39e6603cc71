\name{simulate_data}
\alias{simulate_data}
\alias{get_locations}
\alias{get_Z_measurement_vector}
\title{Simulate or Load Data}
\description{
The sites are a perturbed grid. A space-time kernel also takes \code{time_slots}.
}
\usage{
simulate_data(kernel, initial_theta, distance_matrix = "euclidean", problem_size,
    seed = 0, dts = 320, lts = 0, dimension = "2D", log_path = "", data_path = "",
    observations_file = "", recovery_file = "", ...)
get_locations(data, ...)
get_Z_measurement_vector(data, type = "chameleon", ...)
}
\arguments{
  \item{kernel}{A short name such as \code{"ugsm-s"}, or a long one such as
    \code{"univariate_matern_stationary"}.}
  \item{initial_theta}{The parameters, in the kernel's order.}
  \item{distance_matrix}{\code{"euclidean"}, or \code{"great_circle"} with x the latitude.}
  \item{problem_size}{The number of sites.}
  \item{seed}{A whole number. It gives upstream's sites and values.}
  \item{dts}{The size of a tile.}
  \item{lts}{The size of a low-rank tile, or 0 to have one chosen.}
  \item{dimension}{\code{"2D"}, \code{"3D"} or \code{"ST"}.}
  \item{log_path}{A folder below which to save the data.}
  \item{data_path}{A file to load in place of simulating.}
  \item{observations_file}{A file of measurements to take in place of simulated ones.}
  \item{recovery_file}{The checkpoint of a fit of these data.}
  \item{data}{What \code{simulate_data} or \code{new(Data, ...)} gave.}
  \item{type}{It has no effect.}
  \item{...}{Any other argument of the Python function, by name.}
}
\value{
A list of the measurements \code{m} and the coordinates \code{x}, \code{y} and \code{z}; a
matrix of the coordinates; or the measurements.
}
\examples{
\donttest{
kernel <- "univariate_matern_stationary"
data <- simulate_data(kernel, c(1, 0.1, 0.5), problem_size = 400)
head(get_locations(data))
}
}
