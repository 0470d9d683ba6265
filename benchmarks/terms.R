# The peers of terms.py. Usage: Rscript terms.R subjects|surface FILE.csv
# Prints the CPU seconds of the quickest fit, and its sigma_w.
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[2])
suppressMessages(library(mgcv))
if (arguments[1] == "subjects") {
  rows$subject <- factor(rows$subject)
  model <- y ~ s(t, bs = "cr", k = 10) + s(t, subject, bs = "fs", xt = "cr", k = 10)
  repeats <- 1
} else {
  model <- y ~ te(x, z, k = 10)
  repeats <- 3
}
spent <- Inf
for (each in seq_len(repeats)) {
  time <- system.time(fit <- suppressWarnings(bam(model, data = rows, discrete = TRUE)))
  spent <- min(spent, time[["user.self"]] + time[["sys.self"]])
}
cat(spent, format(sqrt(fit$sig2), digits = 10), "\n")
