# One timed job of benchmarks/smooth.py: Rscript smooth.R NAME DATA
arguments <- commandArgs(trailingOnly = TRUE)
values <- readBin(arguments[2], "double", file.size(arguments[2]) / 8)
n <- length(values) / 2
x <- values[1:n]
y <- values[-(1:n)]
grid <- seq(0, 1, length.out = 200)
if (arguments[1] == "bam") suppressMessages(library(mgcv))
job <- switch(arguments[1],
  "smooth.spline" = function() predict(smooth.spline(x, y), grid)$y,
  "smooth.spline, all.knots" = function() predict(smooth.spline(x, y, all.knots = TRUE), grid)$y,
  "bam" = function() {
    fit <- bam(y ~ s(x, k = 40, bs = "cr"), discrete = TRUE)
    predict(fit, data.frame(x = grid), se.fit = TRUE)$fit
  }
)
times <- c()
while (length(times) < 2 && sum(times) < 15 || sum(times) < 2 || length(times) < 4 && sum(times) < 10) {
  start <- Sys.time()
  curve <- job()
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}
cat(median(if (length(times) > 1) times[-1] else times), sqrt(mean((curve - sin(8 * grid))^2)), "nan\n")
