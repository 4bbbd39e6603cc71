# R's packages, for peers.py. Arguments: the job, the folder of the data, and the smoothness.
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
  }
)

suppressMessages(library(sub("_.*", "", arguments[1]), character.only = TRUE))
seconds <- system.time(result <- jobs[[arguments[1]]]())[["elapsed"]]
peak <- 1024 * as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE)))
write.csv(t(c(result, seconds = seconds, peak = peak)), in_folder("result.csv"), row.names = FALSE)
write.csv(test, in_folder("test.csv"), row.names = FALSE)
