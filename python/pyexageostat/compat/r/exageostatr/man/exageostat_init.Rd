\name{exageostat_init}
\alias{exageostat_init}
\alias{exageostat_finalize}
\title{Start and Stop the Runtime}
\description{
Starting closes any instance that is running. Every function also works without one.
}
\usage{
exageostat_init(hardware, ...)
exageostat_finalize(...)
}
\arguments{
  \item{hardware}{A list of \code{ncores}, \code{ngpus}, \code{pgrid}, \code{qgrid}, and the tile
    sizes \code{ts} for DST and \code{lts} for TLR. \code{engine} may name an installed library.}
  \item{...}{Arguments in the order or with the names of upstream's other releases.}
}
\value{
Nothing.
}
\examples{
\donttest{
exageostat_init(list(ncores = 2, ts = 320))
exageostat_finalize()
}
}
