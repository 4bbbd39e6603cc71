# Calls in the forms that ExaGeoStatCPP's users write. The argument is the path of exageostat.R.
attach(list(idw = function() "another package's"), name = "earlier")
for (twice in 1:2) source(commandArgs(trailingOnly = TRUE)[1])
stopifnot(idw() == "another package's")

hardware <- new(Hardware, "exact", 2, 0, 1, 1)
kernel <- "univariate_matern_stationary"
theta <- c(1, 0.1, 0.5)
first <- simulate_data(kernel = kernel, initial_theta = theta, problem_size = 16, seed = 0, dts = 8)
stopifnot(identical(names(first), c("m", "x", "y", "z")), abs(first$m[1] + 1.272336140360187606) < 1e-13)

data <- simulate_data(kernel, theta, "euclidean", 200, 1, 80, dimension = "3D")
stopifnot(identical(dim(get_locations(data)), c(200L, 3L)))
stopifnot(identical(get_Z_measurement_vector(data, "chameleon"), data$m))
stopifnot(identical(dim(get_locations(new(Data, 5, "2D"))), c(5L, 2L)))
bounds <- list(kernel = kernel, lb = c(0.1, 0.01, 0.5), ub = c(5, 5, 0.5), mle_itr = 30, dts = 80)
estimated <- do.call(model_data, c(bounds, list(data = data)))
again <- do.call(model_data, c(bounds, dimension = "3D", list(matrix = data$m), data[c("x", "y", "z")]))
stopifnot(identical(estimated, again))

train <- list(first$x, first$y, first$m)
test <- list(c(0.2, 0.6), c(0.3, 0.7))
on_split <- function(call, ...) {
  call(kernel = kernel, estimated_theta = theta, dts = 8, train_data = train, test_data = test, ...)
}
cat(sprintf("%.15g", c(
  estimated,
  on_split(predict_data),
  on_split(mloe_mmom, true_theta = c(1, 0.2, 0.5)),
  on_split(fisher),
  on_split(ExaGeoStatCPP$idw, test_measurements = c(0, 1))
)))
stopifnot(grepl("unknown kernel", try(simulate_data("none", theta, problem_size = 4), silent = TRUE)))
hardware$finalize_hardware()
