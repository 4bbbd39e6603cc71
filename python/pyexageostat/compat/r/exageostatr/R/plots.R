# Upstream's two plots, in base graphics. Their names make them methods of image(), which must
# begin with x and end in dots.

image.surface <- function(x, main = x$main, type = "C", zlab = x$zlab, xlab = x$xlab,
                          ylab = x$ylab, levels = NULL, zlim = NULL, graphics.reset = NULL,
                          labcex = 0.6, add.legend = TRUE, ...) {
  if (!isTRUE(type %in% c("C", "I", "c", "p", "b"))) stop("type must be C, I, c, p or b")
  if (!is.matrix(x$z)) stop("x must be a list of the axes x and y, and a matrix z")
  or <- function(given, usual) if (is.null(given)) usual else given
  zlim <- or(zlim, range(x$z, finite = TRUE))
  axes <- list(
    x = or(x[["x"]], seq_len(nrow(x$z))), y = or(x[["y"]], seq_len(ncol(x$z))), z = x$z,
    zlim = zlim, xlab = or(xlab, "X"), ylab = or(ylab, "Y")
  )
  draw <- function(how, ...) do.call(how, c(axes, list(...)))
  colours <- grDevices::hcl.colors(64)
  if (type == "b") {
    before <- graphics::par(mfrow = c(1, 2))
    on.exit(graphics::par(before))
  }
  if (type %in% c("p", "b")) {
    shade <- cut(x$z[-1, -1], seq(zlim[1], zlim[2], length.out = 65), include.lowest = TRUE)
    draw(graphics::persp, zlab = or(zlab, "Z"), col = colours[shade], theta = 30, phi = 25)
  }
  if (type %in% c("C", "I", "b")) draw(graphics::image, col = colours, ...)
  if (type %in% c("C", "c", "b")) {
    draw(graphics::contour, levels = or(levels, pretty(zlim, 5)), labcex = labcex, add = type != "c")
  }
  if (add.legend && type != "c") {
    shown <- seq(64, 1, length.out = 5)
    values <- signif(zlim[1] + diff(zlim) * (shown - 0.5) / 64, 2)
    graphics::legend("topright", legend = values, fill = colours[shown], title = zlab, bg = "white")
  }
  graphics::title(main, outer = type == "b", line = if (type == "b") -2 else NA)
  invisible()
}

image.arrow <- function(x, ...) if (missing(x)) .arrows(...) else .arrows(x, ...)

.arrows <- function(a1, a2, u = NA, v = NA, arrow.ex = 0.05, xpd = TRUE, true.angle = FALSE,
                    arrowfun = graphics::arrows, ...) {
  from <- if (is.matrix(a1)) a1[, 1:2, drop = FALSE] else cbind(a1, a2)
  step <- if (!missing(a2) && is.matrix(a2)) a2[, 1:2, drop = FALSE] else cbind(u, v)
  extent <- diff(graphics::par("usr"))[c(1, 3)]
  if (true.angle) step <- sweep(step, 2, extent / graphics::par("pin"), "*")
  to <- from + step * arrow.ex * min(extent) / sqrt(max(rowSums(step^2), na.rm = TRUE))
  before <- graphics::par(xpd = xpd)
  on.exit(graphics::par(before))
  arrowfun(from[, 1], from[, 2], to[, 1], to[, 2], ...)
  invisible()
}
