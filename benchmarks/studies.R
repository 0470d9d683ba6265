# The peer of studies.py: a loop over mgcv::gam with 40 knots, scored as bs.study scores a replicate,
# except that it does not look for the best λ. Prints elapsed and CPU seconds, and the mean loss.
#
#   Rscript benchmarks/studies.R REPLICATES even|uniform METHOD...
arguments <- commandArgs(trailingOnly = TRUE)
if (!suppressMessages(require(mgcv, quietly = TRUE))) quit(status = 3)
n <- 200
sigma <- 0.3
methods <- arguments[-(1:2)]

replicate_once <- function() {
  x <- if (arguments[2] == "even") seq(0, 1, length.out = n) else sort(runif(n))
  truth <- sin(8 * x)
  y <- truth + rnorm(n, sd = sigma)
  scale <- 0
  scores <- NULL
  for (method in methods) {
    # With a known scale, GCV.Cp is Mallows' Cp, which is SURE. It takes REML's estimate, as ours does.
    fit <- gam(y ~ s(x, k = 40, bs = "cr"),
               method = if (method == "reml") "REML" else "GCV.Cp",
               scale = if (method == "sure") scale else 0)
    if (method == "reml") scale <- fit$sig2
    errors <- fitted(fit) - truth
    scores <- rbind(scores, c(mean(errors^2), mean(errors^2 <= qnorm(0.975)^2 * fit$sig2 * fit$hat)))
  }
  colMeans(scores)
}

set.seed(1)
invisible(replicate_once())
time <- system.time(scores <- replicate(as.integer(arguments[1]), replicate_once()))
cat(time[["elapsed"]], time[["user.self"]] + time[["sys.self"]], mean(scores[1, ]), "\n")
