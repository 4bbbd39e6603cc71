# R's packages, for peers.py. Arguments: the job, the folder of the data, and the smoothness
# or the number of draws.
arguments <- commandArgs(trailingOnly = TRUE)
in_folder <- function(name) file.path(arguments[2], name)
train <- read.csv(in_folder("train.csv"))
test <- read.csv(in_folder("test.csv"))
smoothness <- as.numeric(arguments[3])
sites <- cbind(train$x, train$y)
covariance <- list(Covariance = "Matern", smoothness = smoothness)

jobs <- list(
  fields_table_4 = function() {
    fit <- fields::mKrigMLEJoint(
      sites, train$z, mKrig.args = list(m = 1), cov.function = "stationary.cov",
      cov.args = c(covariance, lambda = 1e-10), cov.params.start = list(aRange = 0.05)
    )
    c(variance = fit$summary[["sigma2"]], range = fit$summary[["aRange"]],
      evaluations = nrow(fit$lnLikeEvaluations))
  },
  fields_race = function() {
    fit <- fields::spatialProcess(sites, train$z, mKrig.args = list(m = 1), cov.args = covariance)
    tau <- fit$summary[["tau"]]
    test$mean <<- c(predict(fit, cbind(test$x, test$y)))
    test$variance <<- fields::predictSE(fit, cbind(test$x, test$y))^2 + tau^2
    c(variance = fit$summary[["sigma2"]], range = fit$summary[["aRange"]], nugget = tau^2)
  },
  GpGp_fit = function() {
    fit <- GpGp::fit_model(train$z, sites, covfun_name = "matern15_isotropic", silent = TRUE)
    c(variance = fit$covparms[1], range = fit$covparms[2], nugget = prod(fit$covparms[c(1, 3)]),
      loglik = fit$loglik)
  },
  gstat_draws = function() {
    found <- gstat::krige(z ~ 1, ~ x + y, train, test, gstat::vgm(1, "Exp", 0.1, 0.1), nmax = 30,
                          nsim = as.numeric(arguments[3]), debug.level = 0)
    c(mean = mean(found$sim1))
  },
  gstat_race = function() {
    empirical <- gstat::variogram(z ~ 1, ~ x + y, train, cutoff = 0.3, width = 0.01)
    model <- gstat::fit.variogram(empirical, gstat::vgm(1, "Mat", 0.05, 0.05, kappa = smoothness))
    found <- gstat::gstat(formula = z ~ 1, locations = ~ x + y, data = train, model = model, nmax = 60)
    found <- predict(found, test)
    test$mean <<- found$var1.pred
    test$variance <<- found$var1.var
    c(variance = model$psill[2], range = model$range[2], nugget = model$psill[1])
  }
)

if (!grepl("openblas|mkl|blis|flexiblas|veclib", extSoftVersion()[["BLAS"]], ignore.case = TRUE)) {
  message("R seems to lack a tuned BLAS, which is unfair to it: install OpenBLAS")
}
suppressMessages(library(sub("_.*", "", arguments[1]), character.only = TRUE))
seconds <- system.time(result <- jobs[[arguments[1]]]())[["elapsed"]]
peak <- 1024 * as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE)))
write.csv(t(c(result, seconds = seconds, peak = peak)), in_folder("result.csv"), row.names = FALSE)
write.csv(test, in_folder("test.csv"), row.names = FALSE)
