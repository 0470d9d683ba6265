# One timed job of benchmarks/smooth.py: Rscript smooth.R NAME DATA
arguments <- commandArgs(trailingOnly = TRUE)
values <- readBin(arguments[2], "double", file.size(arguments[2]) / 8)
n <- length(values) / 2
x <- values[1:n]
y <- values[-(1:n)]
grid <- seq(0, 1, length.out = 200)
if (!startsWith(arguments[1], "smooth.spline")) suppressMessages(library(mgcv))
job <- switch(arguments[1],
  "smooth.spline" = function() predict(smooth.spline(x, y), grid)$y,
  "smooth.spline, all.knots" = function() predict(smooth.spline(x, y, all.knots = TRUE), grid)$y,
  "bam" = function() {
    fit <- bam(y ~ s(x, k = 40, bs = "cr"), discrete = TRUE)
    predict(fit, data.frame(x = grid), se.fit = TRUE)$fit
  },
  "bam, rho by optimize" = function() {
    at <- function(rho) bam(y ~ s(x, k = 40, bs = "cr"), discrete = TRUE, rho = rho)
    best <- NULL
    optimize(function(rho) {
      fit <- at(rho)
      if (is.null(best) || fit$gcv.ubre < best$gcv.ubre) best <<- fit
      fit$gcv.ubre
    }, c(0, 0.99))
    predict(best, data.frame(x = grid), se.fit = TRUE)$fit
  },
  "gamm, corAR1" = function() {
    fit <- gamm(y ~ s(x, k = 40, bs = "cr"), correlation = nlme::corAR1(), method = "REML")
    predict(fit$gam, data.frame(x = grid), se.fit = TRUE)$fit
  }
)
seconds <- function() sum(proc.time()[1:2])
times <- c()
spent <- 0
while (length(times) < 2 && spent < 15 || spent < 2 || length(times) < 4 && spent < 10) {
  start <- seconds()
  calls <- 0
  while (seconds() - start < 0.05) { # the clock counts whole milliseconds
    curve <- job()
    calls <- calls + 1
  }
  times <- c(times, (seconds() - start) / calls)
  spent <- spent + seconds() - start
}
cat(median(if (length(times) > 1) times[-1] else times), sqrt(mean((curve - sin(8 * grid))^2)), "nan\n")
