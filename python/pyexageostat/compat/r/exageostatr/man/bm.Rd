\name{bm}
\alias{bm}
\alias{bm_comp}
\alias{splitting_data}
\title{Score a Predictor}
\description{
\code{bm} scores it on simulated splits of eight Matern fields, and gives NaN and a warning
where it fails. \code{bm_comp} scores it on your own split. Their logarithmic error compares
\code{log(abs(1 + y))}. \code{splitting_data} holds rows out at random.
}
\usage{
bm(FUN, dmetric = "euclidean", n = 400, min_seed = 0, max_seed = 9, ts = 320,
    lts = 0, ncores = 4, ngpus = 0, pgrid = 1, qgrid = 1, folder, ...)
bm_comp(FUN, Data_train_list, Data_predict_list, z_true, ...)
splitting_data(Datatray, k = 10, n, seed, ...)
}
\arguments{
  \item{FUN}{A function of the training and the test list. It returns a list of \code{theta}
    (variance, range, smoothness and nugget) and the predictions \code{z_out}.}
  \item{dmetric}{\code{"euclidean"} or 0; \code{"great_circle"} or 1, with x the latitude and
    ranges in km.}
  \item{n}{The number of sites.}
  \item{min_seed}{The first seed.}
  \item{max_seed}{The last seed.}
  \item{ts}{The size of a tile.}
  \item{lts}{The size of a low-rank tile, or 0 to have one chosen.}
  \item{ncores}{The cores to use, if there are so many.}
  \item{ngpus}{The GPUs to use.}
  \item{pgrid}{The rows of the grid of MPI ranks.}
  \item{qgrid}{Its columns.}
  \item{folder}{Where to write the scores and their box plots.}
  \item{Data_train_list}{The training data.}
  \item{Data_predict_list}{The test sites.}
  \item{z_true}{The true values. By default they are the test list's \code{z}, or else that of a
    global \code{Data_test}.}
  \item{Datatray}{A list of \code{x}, \code{y} and \code{z}, or a matrix with those columns.}
  \item{k}{The percentage to hold out.}
  \item{seed}{A whole number, to repeat a split.}
  \item{...}{Arguments in the order or with the names of upstream's other releases.}
}
\value{
\code{bm} gives the last field's \code{MSE}, \code{RMSE}, \code{MAE} and \code{MSLE}, with an
entry for each seed. \code{bm_comp} gives those four and the four parameters.
\code{splitting_data} gives the matrices \code{train} and \code{test}.
}
\examples{
\donttest{
zero <- function(train, test) list(theta = c(1, 0.1, 0.5, 0), z_out = 0 * test$x)
bm(zero, n = 100, max_seed = 1)
}
}
