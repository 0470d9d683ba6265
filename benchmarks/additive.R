# The peers of additive.py. Usage: Rscript additive.R export|lmer|gam|bam FILE.csv
# A fit prints "start" when it begins, and then its elapsed seconds, CPU seconds and sigma_w.
arguments <- commandArgs(trailingOnly = TRUE)
task <- arguments[1]
if (task == "export") {
  write.csv(lme4::InstEval, arguments[2], row.names = FALSE)
  quit()
}
rows <- read.csv(arguments[2])
for (name in intersect(c("s", "d", "dept", "subject"), names(rows))) rows[[name]] <- factor(rows[[name]])
suppressMessages(library(if (task == "lmer") "lme4" else "mgcv", character.only = TRUE))
smooths <- y ~ s(x1, bs = "cr", k = 40) + s(x2, bs = "cr", k = 40) + s(x3, bs = "cr", k = 40) +
  s(subject, bs = "re")

cat("start\n")
flush(stdout())
spent <- system.time(fit <- switch(task,
  lmer = lmer(y ~ service + (1 | s) + (1 | d) + (1 | dept), rows, control = lmerControl(calc.derivs = FALSE)),
  gam = gam(smooths, data = rows, method = "REML"),
  bam = bam(smooths, data = rows, discrete = TRUE)
))
cat(spent[["elapsed"]], spent[["user.self"]] + spent[["sys.self"]],
    format(if (task == "lmer") sigma(fit) else sqrt(fit$sig2), digits = 10), "\n")
