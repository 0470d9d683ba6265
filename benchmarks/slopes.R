# lmer's part of slopes.py. Usage: Rscript slopes.R FILE.csv REPEATS
suppressMessages(library(lme4))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
rows$g <- factor(rows$g)
fit <- lmer(y ~ x + (x | g), rows)
seconds <- replicate(as.integer(arguments[2]), {
  spent <- system.time(lmer(y ~ x + (x | g), rows), gcFirst = FALSE)
  spent[["user.self"]] + spent[["sys.self"]]
})
cat(median(seconds), format(as.numeric(logLik(fit)), digits = 12), "\n")
