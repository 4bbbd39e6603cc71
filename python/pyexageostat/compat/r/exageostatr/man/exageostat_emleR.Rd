\name{exageostat_emleR}
\alias{exageostat_emleR}
\alias{exageostat_dstmleR}
\alias{exageostat_egenzR}
\alias{exageostat_egenz_glR}
\alias{exageostat_finalizeR}
\alias{exageostat_gen_zR}
\alias{exageostat_initR}
\alias{exageostat_likelihoodR}
\alias{exageostat_tlrmleR}
\alias{rexageostat_finalizeR}
\alias{rexageostat_gen_zR}
\alias{rexageostat_initR}
\alias{rexageostat_likelihoodR}
\title{The Functions of Releases 0.1 and 1.0.0}
\description{
They simulate and fit the Matern kernel, and read only the first \code{n} entries of each
vector. Four of them also go by names that begin with \code{rexageostat}.
}
\usage{
exageostat_emleR(n, ncores, gpus, ts, p_grid, q_grid, x, y, z, clb, cub, dmetric,
    opt_tol, opt_max_iters, ...)
exageostat_dstmleR(n, ncores, gpus, ts, p_grid, q_grid, x, y, z, clb, cub, dst_thick,
    dmetric, opt_tol, opt_max_iters, ...)
exageostat_egenzR(n, ncores, gpus, ts, p_grid, q_grid, theta1, theta2, theta3,
    dmetric, seed, globalveclen, ...)
exageostat_egenz_glR(n, ncores, gpus, ts, p_grid, q_grid, x, y, theta1, theta2,
    theta3, dmetric, globalveclen, ...)
exageostat_finalizeR(...)
exageostat_gen_zR(n, ncores, gpus, ts, p_grid, q_grid, theta1, theta2, theta3,
    computation, dmetric, globalveclen, ...)
exageostat_initR(ncores, gpus, ts, ...)
exageostat_likelihoodR(n, ncores, gpus, ts, p_grid, q_grid, x, y, z, clb, cub,
    computation, dmetric, opt_tol = 1e-05, opt_max_iters = 0, ...)
exageostat_tlrmleR(n, ncores, gpus, ts, p_grid, q_grid, x, y, z, clb, cub, tlr_acc,
    tlr_maxrank, dmetric, opt_tol, opt_max_iters, ...)
}
\arguments{
  \item{n}{The number of sites.}
  \item{ncores}{The cores to use, if there are so many.}
  \item{gpus}{The GPUs to use.}
  \item{ts}{The size of a tile.}
  \item{p_grid}{The rows of the grid of MPI ranks.}
  \item{q_grid}{Its columns.}
  \item{x}{The first coordinates.}
  \item{y}{The second coordinates.}
  \item{z}{The measurements.}
  \item{clb}{The lower bounds.}
  \item{cub}{The upper bounds.}
  \item{dmetric}{\code{"euclidean"} or 0; \code{"great_circle"} or 1, with x the latitude and
    ranges in km.}
  \item{opt_tol}{It has no effect.}
  \item{opt_max_iters}{The most evaluations, or 0 for no limit.}
  \item{dst_thick}{The tiles along a side of each independent block.}
  \item{theta1}{The variance.}
  \item{theta2}{The range.}
  \item{theta3}{The smoothness.}
  \item{seed}{A whole number. It gives upstream's sites and values.}
  \item{globalveclen}{The length of the result, which is padded with zeros.}
  \item{computation}{It must be 0, for exact.}
  \item{tlr_acc}{The digits of accuracy in each tile.}
  \item{tlr_maxrank}{It has no effect: each tile takes the rank that it needs.}
  \item{...}{Arguments in the order or with the names of upstream's other releases.}
}
\value{
A simulation gives all x, then all y, then all z, or just z at given sites. A fit gives the
variance, the range and the smoothness.
}
