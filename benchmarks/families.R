# The peers of families.py. Prints the processor seconds of one fit, and a figure to compare.
#   Rscript benchmarks/families.R poisson|binomial|glmer FILE
arguments <- commandArgs(TRUE)
task <- arguments[1]
path <- arguments[2]
if (task == "glmer") {
  suppressMessages(library(lme4))
  write.csv(VerbAgg, path, row.names = FALSE)
  time <- system.time(fit <- glmer(r2 ~ Anger + Gender + btype + situ + (1 | id) + (1 | item), VerbAgg, binomial))
  figure <- logLik(fit)
} else {
  suppressMessages(library(mgcv))
  rows <- read.csv(path)
  rows$g <- factor(rows$g)
  model <- y ~ s(x1, bs = "cr", k = 20) + s(x2, bs = "cr", k = 20) + s(x3, bs = "cr", k = 20) + s(g, bs = "re")
  time <- system.time(fit <- bam(model, task, rows, discrete = TRUE))
  figure <- sum(fit$edf)
}
cat(sum(time[1:2]), figure, "\n")
