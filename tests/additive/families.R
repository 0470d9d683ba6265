# Writes families.json, the values that test_family_peers.py pins.
# Run it from the repository's root: Rscript tests/additive/families.R
suppressMessages({library(glmmTMB); library(mgcv); library(jsonlite)})

read_rows <- function(name, weights) {
  rows <- read.csv(paste0("data/", name, ".csv"), stringsAsFactors = TRUE)
  for (column in intersect(c("herd", "subject", "Subject", "INDEX", "BROOD", "LOCATION", "YEAR"), names(rows)))
    rows[[column]] <- factor(rows[[column]])
  rows$.w <- if (is.null(weights)) 1 else rows[[weights]]
  rows
}
probes <- function(rows) round(seq(1, nrow(rows), length.out = 8))
C <- factor

from_glmmtmb <- function(name, formula, family, link = NULL, weights = NULL) {
  rows <- read_rows(name, weights)
  theirs <- switch(family, binomial = binomial(link), poisson = poisson(), negative_binomial = nbinom2(),
                   gamma = Gamma("log"), student = t_family())
  fit <- glmmTMB(as.formula(formula), rows, theirs, weights = .w)
  shape <- switch(family, negative_binomial = sigma(fit), gamma = sigma(fit)^-2, student = unname(family_params(fit)))
  list(data = name, formula = formula, family = family, link = link, weights = weights,
       loglik = as.numeric(logLik(fit)), shape = shape, estimate = I(unname(fixef(fit)$cond)),
       covariance = lapply(VarCorr(fit)$cond, function(block) unname(block[, , drop = FALSE])),
       rows = probes(rows) - 1, fitted = unname(fitted(fit)[probes(rows)]))
}

from_mgcv <- function(name, formula, their_formula, k, family, link = NULL, weights = NULL) {
  rows <- na.omit(read_rows(name, weights)[c(all.vars(their_formula), ".w")])
  knots <- Map(function(column, count) unname(quantile(unique(rows[[column]]), seq(0, 1, length.out = count))),
               names(k), k)
  theirs <- switch(family, binomial = binomial(link), poisson = poisson(), negative_binomial = nb(),
                   gamma = Gamma("log"), student = scat(min.df = 1))
  control <- gam.control(scalePenalty = FALSE, epsilon = 1e-11, newton = list(conv.tol = 1e-10))
  fit <- gam(their_formula, theirs, rows, weights = .w, knots = knots, method = "REML", control = control)
  shape <- switch(family, negative_binomial = , student = fit$family$getTheta(TRUE)[1], gamma = 1 / fit$reml.scale)
  curved <- !sapply(fit$smooth, inherits, "random.effect")
  edf <- sapply(fit$smooth, function(s) sum(fit$edf[s$first.para:s$last.para]))
  at <- predict(fit, rows[probes(rows), ], se.fit = TRUE)
  # For the gamma, mgcv's errors use Fletcher's estimate of the scale; these use REML's, as the fit does.
  rescale <- if (family == "gamma") sqrt(fit$reml.scale / fit$sig2) else 1
  list(data = name, columns = all.vars(their_formula), formula = formula, family = family, link = link,
       weights = weights, shape = shape, edf = sum(fit$edf), smooth_edf = I(edf[curved]),
       rows = probes(rows) - 1, mean = as.numeric(at$fit), sd = as.numeric(at$se.fit) * rescale)
}

herds <- "cbind(incidence, size - incidence) ~ C(period) + (1 | herd)"
write_json(pretty = TRUE, auto_unbox = TRUE, digits = I(10), null = "null", path = "tests/additive/families.json", list(
  versions = list(glmmTMB = as.character(packageVersion("glmmTMB")), mgcv = as.character(packageVersion("mgcv"))),
  glmmTMB = list(
    logit = from_glmmtmb("cbpp", herds, "binomial", "logit"),
    cloglog = from_glmmtmb("cbpp", herds, "binomial", "cloglog"),
    proportion = from_glmmtmb("cbpp", "I(incidence / size) ~ period + (1 | herd)", "binomial", "probit", "size"),
    crossed_herds = from_glmmtmb("cbpp", "cbind(incidence, size - incidence) ~ 1 + (1 | herd) + (1 | period)", "binomial", "logit"),
    binary = from_glmmtmb("bacteria", "y ~ trt + week + (1 | ID)", "binomial", "logit"),
    effect_for_each_row = from_glmmtmb("grouseticks",
      "TICKS ~ C(YEAR) + I(HEIGHT / 100 - 4) + (1 | BROOD) + (1 | INDEX) + (1 | LOCATION)", "poisson"),
    correlated_slopes = from_glmmtmb("epil", "y ~ trt + period + offset(log(base)) + (period | subject)", "poisson"),
    weighted = from_glmmtmb("epil", "y ~ trt + log(base) + (1 | subject)", "poisson", weights = "period"),
    crossed_counts = from_glmmtmb("grouseticks", "TICKS ~ I(HEIGHT / 100 - 4) + (1 | LOCATION) + (1 | YEAR)", "negative_binomial"),
    no_groups = from_glmmtmb("epil", "y ~ trt + log(base)", "negative_binomial"),
    gamma_slopes = from_glmmtmb("sleepstudy", "Reaction ~ Days + (Days | Subject)", "gamma"),
    gamma_crossed = from_glmmtmb("penicillin", "diameter ~ 1 + (1 | plate) + (1 | sample)", "gamma"),
    student_slopes = from_glmmtmb("sleepstudy", "I(Reaction / 25 - 10) ~ Days + (Days | Subject)", "student")
  ),
  mgcv = list(
    poisson = from_mgcv("discoveries", "count ~ s(year, k=15)", count ~ s(year, bs = "cr", k = 15), c(year = 15), "poisson"),
    negative_binomial = from_mgcv("discoveries", "count ~ s(year, k=15)", count ~ s(year, bs = "cr", k = 15), c(year = 15),
      "negative_binomial"),
    groups = from_mgcv("grouseticks", "TICKS ~ C(YEAR) + s(HEIGHT, k=8) + (1 | LOCATION)",
      TICKS ~ YEAR + s(HEIGHT, bs = "cr", k = 8) + s(LOCATION, bs = "re"), c(HEIGHT = 8), "negative_binomial"),
    offset = from_mgcv("epil", "y ~ s(base, k=8) + offset(log(age))",
      y ~ s(base, bs = "cr", k = 8) + offset(log(age)), c(base = 8), "poisson", weights = "period"),
    logit = from_mgcv("bacteria", "y ~ trt + s(week, k=5) + (1 | ID)",
      y ~ trt + s(week, bs = "cr", k = 5) + s(ID, bs = "re"), c(week = 5), "binomial", "logit"),
    probit = from_mgcv("bacteria", "y ~ s(week, k=5) + (1 | ID)",
      y ~ s(week, bs = "cr", k = 5) + s(ID, bs = "re"), c(week = 5), "binomial", "probit"),
    cloglog = from_mgcv("quakes", "cbind(stations, 150 - stations) ~ s(mag, k=8) + s(depth, k=8)",
      cbind(stations, 150 - stations) ~ s(mag, bs = "cr", k = 8) + s(depth, bs = "cr", k = 8), c(mag = 8, depth = 8),
      "binomial", "cloglog"),
    gamma = from_mgcv("airquality", "Ozone ~ s(Temp, k=10) + s(Wind, k=10)",
      Ozone ~ s(Temp, bs = "cr", k = 10) + s(Wind, bs = "cr", k = 10), c(Temp = 10, Wind = 10), "gamma", weights = "Month"),
    student = from_mgcv("airquality", "Ozone ~ s(Temp, k=10) + s(Wind, k=10)",
      Ozone ~ s(Temp, bs = "cr", k = 10) + s(Wind, bs = "cr", k = 10), c(Temp = 10, Wind = 10), "student")
  )
))
