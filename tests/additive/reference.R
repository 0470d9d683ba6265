# Writes curves.csv and reference.json, the values that test_peers.py pins.
# Run it from the repository's root: Rscript tests/additive/reference.R
suppressMessages({library(lme4); library(mgcv); library(jsonlite)})

set.seed(6)
n <- 300
curves <- data.frame(x = round(runif(n), 4), z = round(rnorm(n), 4), v = round(runif(n, 0.5, 2), 4),
                     g = sample(c("a", "b", "c"), n, TRUE), subject = sample(20, n, TRUE),
                     site = sample(6, n, TRUE), w = round(runif(n, 0.5, 3), 2))
curves$y <- with(curves, round(
  sin(6 * x) * c(a = 1, b = 0.5, c = 1.6)[g] + cos(1.5 * z) + v * x^2 + rnorm(20, 0, 0.5)[subject] +
    rnorm(20, 0, 0.3)[subject] * z + rnorm(6, 0, 0.4)[site] + rnorm(6, 0, 0.5)[site] * v +
    rnorm(n, 0, 0.4) / sqrt(w), 4))
write.csv(curves, "tests/additive/curves.csv", row.names = FALSE, quote = FALSE)

read_rows <- function(file) {
  rows <- read.csv(file, stringsAsFactors = TRUE)
  for (name in intersect(c("Subject", "Chick", "Diet", "subject", "site"), names(rows)))
    rows[[name]] <- factor(rows[[name]])
  rows
}
probes <- function(rows) round(seq(1, nrow(rows), length.out = 8))

from_lme4 <- function(file, formula, method = "reml", weights = NULL) {
  rows <- read_rows(file)
  rows$.w <- if (is.null(weights)) 1 else rows[[weights]]
  control <- lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10, maxfun = 1e5), check.conv.singular = "ignore")
  fit <- lmer(as.formula(formula), rows, REML = method == "reml", weights = .w, control = control)
  # From its default start lmer can stop at a false zero, as in crossed_slopes; so take the best of several.
  for (start in 1:10) {
    theta <- runif(length(fit@theta), ifelse(fit@lower == 0, 0, -1), 1)
    other <- lmer(as.formula(formula), rows, REML = method == "reml", weights = .w, control = control, start = theta)
    if (logLik(other) > logLik(fit) + 1e-8) fit <- other
  }
  # lme4 calls the inner group of a/b "b:a", and numbers the parts of a || term.
  group <- function(name) paste(rev(strsplit(sub("\\.[0-9]$", "", name), ":")[[1]]), collapse = ":")
  blocks <- VarCorr(fit)
  covariance <- lapply(split(seq_along(blocks), sapply(names(blocks), group)),
                       function(i) unname(as.matrix(Matrix::bdiag(lapply(blocks[i], function(b) b[, ])))))
  effects <- ranef(fit)[!grepl(":", names(ranef(fit)))]
  list(file = file, formula = formula, method = method, weights = weights, loglik = as.numeric(logLik(fit)),
       sigma_w = sigma(fit), estimate = I(unname(fixef(fit))), sd = I(unname(sqrt(diag(as.matrix(vcov(fit)))))),
       covariance = covariance, effects = lapply(effects, function(e) unname(as.matrix(head(e, 4)))),
       rows = probes(rows) - 1, fitted = unname(fitted(fit)[probes(rows)]))
}

from_mgcv <- function(file, formula, theirs, k, weights = NULL) {
  rows <- read_rows(file)
  rows$.w <- if (is.null(weights)) 1 else rows[[weights]]
  knots <- Map(function(name, count) unname(quantile(unique(rows[[name]]), seq(0, 1, length.out = count))),
               names(k), k)
  control <- gam.control(scalePenalty = FALSE, newton = list(conv.tol = 1e-10))
  fit <- gam(theirs, data = rows, weights = .w, knots = knots, method = "REML", control = control)
  curved <- sapply(fit$smooth, inherits, "cr.smooth")
  edf <- sapply(fit$smooth, function(s) sum(fit$edf[s$first.para:s$last.para]))
  at <- predict(fit, rows[probes(rows), ], se.fit = TRUE)
  list(file = file, formula = formula, weights = weights, sigma_w = sqrt(fit$sig2), edf = sum(fit$edf),
       lam = I(unname(fit$sp[curved])), smooth_edf = I(edf[curved]),
       group_sd = I(unname(sqrt(fit$sig2 / fit$sp[!curved]))),
       rows = probes(rows) - 1, mean = as.numeric(at$fit), sd = as.numeric(at$se.fit))
}

sleep <- "data/sleepstudy.csv"
own <- "tests/additive/curves.csv"
write_json(pretty = TRUE, auto_unbox = TRUE, digits = I(10), null = "null", path = "tests/additive/reference.json", list(
  versions = list(lme4 = as.character(packageVersion("lme4")), mgcv = as.character(packageVersion("mgcv"))),
  lme4 = list(
    slopes = from_lme4(sleep, "Reaction ~ Days + (Days | Subject)"),
    slopes_ml = from_lme4(sleep, "Reaction ~ Days + (Days | Subject)", "ml"),
    uncorrelated = from_lme4(sleep, "Reaction ~ Days + (Days || Subject)"),
    slope_alone = from_lme4(sleep, "Reaction ~ Days + (0 + Days | Subject)"),
    no_intercept = from_lme4(sleep, "Reaction ~ 0 + Days + (1 | Subject)"),
    crossed = from_lme4("data/penicillin.csv", "diameter ~ 1 + (1 | plate) + (1 | sample)"),
    nested = from_lme4("data/pastes.csv", "strength ~ 1 + (1 | batch/cask)"),
    singular = from_lme4("data/dyestuff2.csv", "Yield ~ 1 + (1 | Batch)"),
    weighted = from_lme4(own, "y ~ g * x + (z | subject)", weights = "w"),
    crossed_slopes = from_lme4(own, "y ~ z + v + (z | subject) + (v | site)"),
    crossed_slopes_ml = from_lme4(own, "y ~ z + v + (z | subject) + (v | site)", "ml", "w"),
    factor_slopes = from_lme4(own, "y ~ g + (g | subject)")
  ),
  mgcv = list(
    two_smooths = from_mgcv(own, "y ~ s(x, k=12) + s(z, k=15)",
      y ~ s(x, bs = "cr", k = 12) + s(z, bs = "cr", k = 15), c(x = 12, z = 15)),
    random_intercept = from_mgcv(own, "y ~ s(x, k=12) + (1 | subject)",
      y ~ s(x, bs = "cr", k = 12) + s(subject, bs = "re"), c(x = 12)),
    by_factor = from_mgcv(own, "y ~ s(x, k=10, by=g) + s(z, k=10) + (1 | site) + (1 | subject)",
      y ~ g + s(x, bs = "cr", k = 10, by = g) + s(z, bs = "cr", k = 10) + s(site, bs = "re") + s(subject, bs = "re"),
      c(x = 10, z = 10)),
    by_number = from_mgcv(own, "y ~ s(x, k=10, by=v) + s(z, k=10)",
      y ~ s(x, bs = "cr", k = 10, by = v) + s(z, bs = "cr", k = 10), c(x = 10, z = 10)),
    weighted = from_mgcv(own, "y ~ g + s(x, k=12) + s(z, k=12) + (z || subject)",
      y ~ g + s(x, bs = "cr", k = 12) + s(z, bs = "cr", k = 12) + s(subject, bs = "re") + s(subject, z, bs = "re"),
      c(x = 12, z = 12), "w"),
    growth = from_mgcv("data/chickweight.csv", "weight ~ s(Time, by=C(Diet)) + (0 + Time | Chick)",
      weight ~ Diet + s(Time, bs = "cr", k = 12, by = Diet) + s(Chick, Time, bs = "re"), c(Time = 12))
  )
))
