\name{mean_absolute_error}
\alias{mean_absolute_error}
\alias{mean_square_error}
\alias{root_mean_squared_error}
\alias{mean_squared_logarithmic_error}
\title{Errors of Predictions}
\description{
The squared errors are averaged, where upstream squares the average. The logarithmic error
compares \code{log(1 + y)}.
}
\usage{
mean_absolute_error(y, ypre, ...)
mean_square_error(y, ypre, ...)
root_mean_squared_error(y, ypre, ...)
mean_squared_logarithmic_error(y, ypre, ...)
}
\arguments{
  \item{y}{The true values.}
  \item{ypre}{The predictions.}
  \item{...}{Arguments in the order or with the names of upstream's other releases.}
}
\value{
One number.
}
\examples{
\donttest{
mean_square_error(1:3, c(1, 2, 5))
}
}
