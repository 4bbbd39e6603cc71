# Calls in the forms that ExaGeoStatR's users write. The argument is the path of exageostat.R.
source(commandArgs(trailingOnly = TRUE)[1])

exageostat_init(hardware = list(ncores = 2, ngpus = 0, ts = 320, pgrid = 1, qgrid = 1))
n <- 1600
dmetric <- 0
data <- simulate_data_exact(sigma_sq = 1, beta = 0.1, nu = 0.5, dmetric = 0, n, seed = 0)
search <- list(clb = c(0.001, 0.001, 0.001), cub = c(5, 5, 5), tol = 1e-4, max_iters = 20)
result <- exact_mle(data, dmetric, optimization = search)
cat(result$sigma, result$beta, result$nu, "\n")
stopifnot(result$converged, result$no_iters <= 20, exact_mle(data, dmetric, max_iters = 20)$time_per_iter > 0)
stopifnot(abs(tlr_mle(data, 7, 450, dmetric, search)$nu - result$nu) < 1e-3)
stopifnot(abs(dst_mle(data, 3, dmetric, search)$nu - result$nu) < 0.1)

# A linear trend and its residuals, from a data frame.
sites <- expand.grid(x = seq(0, 2, length = 20), y = seq(0, 2, length = 20))
frame <- data.frame(simulate_obs_exact(sites$x, sites$y, 1, 0.1, 0.5, dmetric))
frame$z <- lm(z ~ x + y, data = frame)$residuals
theta <- exact_mle(frame, "ugsm-s", "euclidean", search)$est_theta
at_sites <- exact_predict(frame, frame[1:3, ], "ugsm-s", "euclidean", theta)
stopifnot(is.numeric(at_sites), mean_absolute_error(frame$z[1:3], at_sites) < 1e-9)
stopifnot(is.list(fisher_general(frame, list(1, 0.1, 0.5), "euclidean")))

parts <- splitting_data(as.matrix(frame), k = 20)
stopifnot(ncol(parts$test) == 3, nrow(parts$train) + nrow(parts$test) == 400)
guess_zero <- function(train, test) list(theta = c(1, 0.1, 0.5, 0), z_out = 0 * test$x)
stopifnot(all.equal(bm_comp(guess_zero, frame, frame)[[1]], mean(frame$z^2)))
stopifnot(length(bm(guess_zero, n = 30, max_seed = 1)$RMSE) == 2)

flat <- exageostat_egenzR(16L, 2, 0, 8, 1, 1, 1, 0.1, 0.5, 0, 0, 48)
stopifnot(abs(flat[33] + 1.272336140360187606) < 1e-14)

# Errors and warnings arrive as R's own.
stopifnot(grepl("unknown kernel", tryCatch(exact_mle(data, "none"), error = conditionMessage)))
stopifnot(grepl("stopped early", tryCatch(exact_mle(data, max_iters = 1), warning = conditionMessage)))
exageostat_finalize()
exageostat_finalize()
