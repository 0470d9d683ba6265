# Writes reference.json, the values that the tests beside it pin.
# Run it from the repository's root: Rscript tests/additive/inference/reference.R
suppressMessages({library(lmerTest); library(nlme, include.only = c("gls", "lme", "corCAR1", "varIdent")); library(mgcv); library(glmmTMB); library(RLRsim); library(jsonlite)})

C <- factor
groupings <- c("Subject", "subject", "site", "Chick", "herd", "rater", "BROOD")

# With `thin`, every so-manyth row is left out, which unbalances a design.
read_rows <- function(file, weights = NULL, thin = NULL) {
  rows <- read.csv(file, stringsAsFactors = TRUE)
  if (!is.null(thin)) rows <- rows[seq_len(nrow(rows)) %% thin != 0, ]
  for (name in intersect(groupings, names(rows))) rows[[name]] <- factor(rows[[name]])
  rows$.w <- if (is.null(weights)) 1 else rows[[weights]]
  rows
}
tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12), check.conv.singular = "ignore")
by_lmer <- function(formula, rows, method = "reml")
  do.call(lmer, list(as.formula(formula), rows, REML = method == "reml", weights = rows$.w, control = tight))

from_lmertest <- function(file, formula, weights = NULL, thin = NULL, method = "reml") {
  rows <- read_rows(file, weights, thin)
  fit <- by_lmer(formula, rows, method)
  t <- unname(coef(summary(fit)))
  f <- anova(fit, type = 2)
  # Its denominator df for a factor change with the coding, so they are also recorded under another.
  old <- options(contrasts = c("contr.helmert", "contr.poly"))
  on.exit(options(old))
  recoded <- anova(by_lmer(formula, rows, method), type = 2)$DenDF
  list(file = file, formula = formula, weights = weights, thin = thin, method = method,
       df = I(t[, 3]), pvalue = I(t[, 5]), aic = AIC(fit), bic = BIC(fit), terms = I(rownames(f)),
       recoded_df_resid = I(recoded),
       tests = list(df = I(f$NumDF), df_resid = I(f$DenDF), statistic = I(f$`F value`), pvalue = I(f$`Pr(>F)`)))
}

from_mgcv <- function(file, formula, theirs, k, family = "gaussian") {
  rows <- read_rows(file)
  if (!is.null(rows$month)) rows$phase <- rows$t %% 12
  knots <- Map(function(name, count) {
    at <- unname(quantile(unique(round(rows[[name]], 9)), seq(0, 1, length.out = count)))
    if (name == "phase") c(at, at[1] + 12) else at
  }, names(k), k)
  control <- gam.control(scalePenalty = FALSE, epsilon = 1e-11, newton = list(conv.tol = 1e-10))
  fit <- gam(theirs, family, rows, knots = knots, method = "REML", control = control)
  curved <- !sapply(fit$smooth, inherits, "random.effect")
  table <- unname(summary(fit)$s.table[curved, , drop = FALSE])
  list(file = file, formula = formula, family = family, df = I(table[, 2]), pvalue = I(table[, 4]))
}

from_anova <- function(file, small, large, family = "gaussian", method = "reml") {
  rows <- read_rows(file)
  fit <- function(formula)
    if (family == "gaussian") by_lmer(formula, rows, "ml") else glmmTMB(as.formula(formula), rows, family)
  table <- anova(fit(small), fit(large))
  list(file = file, small = small, large = large, family = family, statistic = table$Chisq[2],
       pvalue = table$`Pr(>Chisq)`[2], aic = table$AIC, bic = table$BIC)
}

from_nlme <- function(small, large) {
  table <- anova(small, large)
  list(statistic = table$L.Ratio[2], df = diff(table$df), aic = table$AIC)
}

from_rlrsim <- function(file, formula, group, thin = NULL) {
  set.seed(1)
  test <- exactRLRT(by_lmer(formula, read_rows(file, thin = thin)), nsim = 4e5)
  list(file = file, formula = formula, thin = thin, group = group,
       statistic = unname(test$statistic), pvalue = test$p.value)
}

sleep <- "data/sleepstudy.csv"
chicks <- "data/chickweight.csv"
curves <- "tests/additive/curves.csv"
series <- "tests/additive/series.csv"
fields <- "tests/terms/fields.csv"
cr <- "cr"
write_json(pretty = TRUE, auto_unbox = TRUE, digits = I(8), null = "null",
           path = "tests/additive/inference/reference.json", list(
  versions = sapply(c("lmerTest", "nlme", "mgcv", "glmmTMB", "RLRsim"), function(name) format(packageVersion(name)), simplify = FALSE),
  lmertest = list(
    slopes = from_lmertest(sleep, "Reaction ~ Days + (Days | Subject)"),
    slopes_ml = from_lmertest(sleep, "Reaction ~ Days + (Days | Subject)", method = "ml"),
    uncorrelated = from_lmertest(sleep, "Reaction ~ Days + (Days || Subject)", thin = 7),
    factor_within = from_lmertest(sleep, "Reaction ~ C(Days) + (1 | Subject)", thin = 7),
    growth = from_lmertest(chicks, "weight ~ Time * C(Diet) + (Time | Chick)"),
    split_plot = from_lmertest(chicks, "weight ~ C(Diet) * C(Time) + (1 | Chick)"),
    nested = from_lmertest("data/pastes.csv", "strength ~ cask + (1 | batch / cask)", thin = 7),
    crossed = from_lmertest(curves, "y ~ g + z + v + (z | subject) + (1 | site)"),
    weighted = from_lmertest(curves, "y ~ g + x + (z | subject)", weights = "w"),
    two_factors = from_lmertest(curves, "y ~ g * C(site) + z + (1 | subject)"),
    between = from_lmertest(series, "y ~ arm * t + (1 | subject) + (1 | rater)"),
    few_groups = from_lmertest("data/airquality.csv", "Temp ~ Wind + Day + (1 | Month)"),
    faint = from_lmertest(fields, "season ~ x + g + (1 | site)"),
    singular = from_lmertest(fields, "season ~ x + (1 | g)")
  ),
  mgcv = list(
    weak = from_mgcv(curves, "y ~ s(v, k=8) + s(w, k=10) + s(z, k=10)",
      y ~ s(v, bs = cr, k = 8) + s(w, bs = cr, k = 10) + s(z, bs = cr, k = 10), c(v = 8, w = 10, z = 10)),
    grouped = from_mgcv(curves, "y ~ s(v, k=8) + s(x, k=10) + (1 | subject)",
      y ~ s(v, bs = cr, k = 8) + s(x, bs = cr, k = 10) + s(subject, bs = "re"), c(v = 8, x = 10)),
    by_factor = from_mgcv(fields, "season ~ g + s(x, k=8, by=g)", season ~ g + s(x, bs = cr, k = 8, by = g), c(x = 8)),
    by_number = from_mgcv(fields, "season ~ s(month, k=20, by=v)", season ~ s(month, bs = cr, k = 20, by = v), c(month = 20)),
    surface = from_mgcv(fields, "season ~ te(x, z)", season ~ te(x, z), c(x = 5, z = 5)),
    periodic = from_mgcv(fields, "field ~ s(t, period=12, k=8)", field ~ s(phase, bs = "cc", k = 9), c(phase = 8)),
    season = from_mgcv(fields, "season ~ s(t, period=12, k=8)", season ~ s(phase, bs = "cc", k = 9), c(phase = 8)),
    counts = from_mgcv(fields, "count ~ s(v, k=8) + s(t, k=10) + s(x, k=8)",
      count ~ s(v, bs = cr, k = 8) + s(t, bs = cr, k = 10) + s(x, bs = cr, k = 8), c(v = 8, t = 10, x = 8), "poisson"),
    binary = from_mgcv(fields, "I(count > 2) ~ s(z, k=8) + s(month, k=10)",
      I(count > 2) ~ s(z, bs = cr, k = 8) + s(month, bs = cr, k = 10), c(z = 8, month = 10), "binomial")
  ),
  anova = list(
    diets = from_anova(chicks, "weight ~ Time + (1 | Chick)", "weight ~ Time + C(Diet) + (1 | Chick)"),
    periods = from_anova("data/cbpp.csv", "cbind(incidence, size - incidence) ~ 1 + (1 | herd)",
      "cbind(incidence, size - incidence) ~ C(period) + (1 | herd)", "binomial")
  ),
  nlme = local({
    rows <- read_rows(series)
    plain <- lme(y ~ arm + t, rows, ~ 1 | subject)
    list(
      serial = from_nlme(plain, lme(y ~ arm + t, rows, ~ 1 | subject, correlation = corCAR1(form = ~ t | subject))),
      spread = from_nlme(plain, lme(y ~ arm + t, rows, ~ 1 | subject, weights = varIdent(form = ~ 1 | arm)))
    )
  }),
  rlrsim = list(
    unbalanced = from_rlrsim("data/pastes.csv", "strength ~ cask + (1 | batch)", "batch", thin = 2),
    slope = from_rlrsim(curves, "y ~ v + (0 + v | site)", "site", thin = 2),
    few = from_rlrsim("data/airquality.csv", "Wind ~ Day + (1 | Month)", "Month")
  )
))
