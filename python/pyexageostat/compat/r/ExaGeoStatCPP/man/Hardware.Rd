\name{Hardware}
\alias{Hardware}
\alias{Data}
\alias{ExaGeoStatHardware-class}
\alias{ExaGeoStatData-class}
\docType{class}
\title{The Runtime, and an Empty Set of Data}
\description{
\code{new(Hardware, computation, ncores, ngpus, p, q)} starts the runtime on a \code{p} by \code{q}
grid of MPI ranks, and its \code{$finalize_hardware()} stops it. Every function also works without.

\code{new(Data, problem_size, dimension)} holds zeros, whose place \code{\link{model_data}} gives to
the measurements and the coordinates that it is given.
}
\examples{
\donttest{
hardware <- new(Hardware, "exact", 2, 0, 1, 1)
hardware$finalize_hardware()
}
}
