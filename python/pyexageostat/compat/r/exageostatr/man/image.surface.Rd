\name{image.surface}
\alias{image.surface}
\alias{image.arrow}
\title{Draw a Surface, and Add Arrows to a Plot}
\description{
Both use base graphics alone, so the colours and the legend are not those of upstream.
}
\usage{
\method{image}{surface}(x, main = x$main, type = "C", zlab = x$zlab, xlab = x$xlab,
    ylab = x$ylab, levels = NULL, zlim = NULL, graphics.reset = NULL,
    labcex = 0.6, add.legend = TRUE, ...)
\method{image}{arrow}(x, ...)
}
\arguments{
  \item{x}{For a surface, a list of the axes \code{x} and \code{y} and a matrix \code{z}.}
  \item{main, xlab, ylab, zlab}{The title and the labels.}
  \item{type}{\code{"I"} for an image, \code{"c"} for contours, \code{"C"} for both, \code{"p"} for
    a perspective, and \code{"b"} for all three.}
  \item{levels, labcex}{The levels of the contours, and the size of their labels.}
  \item{zlim}{The range of the colours.}
  \item{graphics.reset}{It has no effect: the settings are always put back.}
  \item{add.legend}{Whether to explain the colours.}
  \item{...}{For a surface, arguments of \code{\link{image}}. For arrows, see the details.}
}
\details{
\code{image.arrow(a1, a2, u, v, arrow.ex = 0.05, xpd = TRUE, true.angle = FALSE, arrowfun)} draws
arrows from \code{(a1, a2)} along \code{(u, v)}; \code{a1} and \code{a2} may instead be matrices of
the places and of the directions. The longest is \code{arrow.ex} of the plot's shorter side.
\code{true.angle} keeps the directions true on the page.
}
\value{
Nothing.
}
\examples{
image.surface(list(x = 1:87, y = 1:61, z = volcano))
image.arrow(c(20, 60), c(30, 30), c(1, -1), c(1, 2), length = 0.1)
}
