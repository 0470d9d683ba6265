# Writes series.csv and noise_reference.json, the values from nlme that test_noise_peers.py pins.
# Run it from the repository's root: Rscript tests/additive/noise_reference.R
suppressMessages({library(nlme); library(mgcv); library(jsonlite)})

set.seed(12)
rows <- do.call(rbind, lapply(1:14, function(subject) {
  t <- round(cumsum(runif(sample(10:18, 1), 0.2, 1.2)), 2)
  serial <- drop(rnorm(length(t)) %*% chol(0.45^abs(outer(t, t, "-"))))
  data.frame(subject, t, arm = c("a", "b", "c")[subject %% 3 + 1], serial,
             own = rnorm(1, 0, 1.5) + rnorm(1, 0, 0.25) * t)
}))
n <- nrow(rows)
rows <- transform(rows, z = round(rnorm(n), 3), w = round(runif(n, 0.5, 2), 2), rater = sample(20, n, TRUE))
rows$y <- with(rows, round(sin(0.8 * t) + 0.3 * z + (arm == "b") + own + rnorm(20, 0, 0.35)[rater] +
                             0.4 * c(a = 1, b = 1.8, c = 0.7)[arm] * exp(0.05 * t) * serial / sqrt(w), 4))
rows <- rows[sample(n), c("subject", "arm", "rater", "t", "z", "w", "y")]
write.csv(rows, "tests/additive/series.csv", row.names = FALSE, quote = FALSE)

# The penalised columns of s(x, k), orthogonal to its line under the weights, which matters to ML alone.
wiggles <- function(x, k, w) {
  knots <- list(x = unname(quantile(unique(x), seq(0, 1, length.out = k))))
  smooth <- smoothCon(s(x, bs = "cr", k = k), data.frame(x), knots, scale.penalty = FALSE)[[1]]
  parts <- eigen(smooth$S[[1]], symmetric = TRUE)
  R <- smooth$X %*% sweep(parts$vectors[, 1:(k - 2)], 2, sqrt(parts$values[1:(k - 2)]), "/")
  unname(lm.wfit(cbind(1, x), R, w)$residuals)
}

# `ours` has gamm's arguments. Every row is in the one level of `all`, under which curves and crossed groups go.
from_nlme <- function(ours, fixed, random = NULL, correlation = NULL, spread = list(), data = rows,
                      file = "tests/additive/series.csv", curve = NULL, k = 12) {
  data$all <- 1
  data$inverse <- if (is.null(ours$weights)) 1 else 1 / data[[ours$weights]]
  if (!is.null(curve)) data$R <- wiggles(data[[curve]], k, 1 / data$inverse)
  variance <- do.call(varComb, c(list(varFixed(~inverse)), spread))
  lapply(c(reml = "REML", ml = "ML"), function(method) {
    fit <- if (is.null(random)) {
      gls(fixed, data, correlation, variance, method = method,
          control = glsControl(tolerance = 1e-12, msMaxIter = 1000, apVar = FALSE))
    } else {
      lme(fixed, data, random, correlation, variance, method = method,
          control = lmeControl(msMaxIter = 500, msMaxEval = 2000, apVar = FALSE))
    }
    probes <- round(seq(1, nrow(data), length.out = 8))
    serial <- fit$modelStruct$corStruct
    list(file = file, arguments = c(ours, method = tolower(method)), loglik = as.numeric(logLik(fit)),
         phi_per_unit = if (is.null(serial)) 0 else unname(coef(serial, unconstrained = FALSE)),
         rows = probes - 1, fitted = as.numeric(fitted(fit))[probes],
         noise_sd = as.numeric(residuals(fit) / residuals(fit, type = "pearson") / sqrt(data$inverse))[probes],
         z = if ("z" %in% all.vars(fixed)) unname(summary(fit)$tTable["z", 1:2]))
  })
}

within_subject <- list(time = "t", by = "subject")
by_arm <- varIdent(form = ~ 1 | arm)
lake <- read.csv("data/lakehuron.csv")
chicks <- read.csv("data/chickweight.csv")
cases <- list(
  serial = from_nlme(list(formula = "y ~ t + z + arm", correlation = within_subject),
                     y ~ t + z + arm, correlation = corCAR1(form = ~ t | subject)),
  levels = from_nlme(list(formula = "y ~ t + z + arm", sigma = "~ arm", weights = "w"),
                     y ~ t + z + arm, spread = list(by_arm)),
  trend = from_nlme(list(formula = "y ~ t + z + (1 | subject)", sigma = "~ t"),
                    y ~ t + z, ~ 1 | subject, spread = list(varExp(form = ~t))),
  slopes = from_nlme(list(formula = "y ~ t + z + (t | subject)", correlation = within_subject, weights = "w"),
                     y ~ t + z, ~ t | subject, corCAR1(form = ~ t | subject)),
  given_phi = from_nlme(list(formula = "y ~ t + z + (1 | subject)", correlation = c(within_subject, phi_per_unit = 0.3)),
                        y ~ t + z, ~ 1 | subject, corCAR1(0.3, form = ~ t | subject, fixed = TRUE)),
  crossed = from_nlme(list(formula = "y ~ t + z + (1 | rater)", correlation = within_subject),
                      y ~ t + z, list(all = pdIdent(~ factor(rater) - 1)), corCAR1(form = ~ t | all / subject)),
  everything = from_nlme(list(formula = "y ~ s(t, k=12) + z + arm + (1 | subject)", correlation = within_subject,
                              sigma = "~ arm + t", weights = "w"),
                         y ~ t + z + arm, list(all = pdIdent(~ R - 1), subject = ~1),
                         corCAR1(form = ~ t | all / subject), list(by_arm, varExp(form = ~t)), curve = "t"),
  lake = from_nlme(list(formula = "level ~ s(year, k=10)", correlation = list(time = "year")),
                   level ~ year, list(all = pdIdent(~ R - 1)), corCAR1(form = ~ year | all),
                   data = lake, file = "data/lakehuron.csv", curve = "year", k = 10),
  chicks = from_nlme(list(formula = "weight ~ Time * C(Diet)", correlation = list(time = "Time", by = "Chick"),
                          sigma = "~ Time"),
                     weight ~ Time * factor(Diet), correlation = corCAR1(form = ~ Time | Chick),
                     spread = list(varExp(form = ~Time)), data = chicks, file = "data/chickweight.csv")
)
write_json(unlist(cases, recursive = FALSE), "tests/additive/noise_reference.json",
           auto_unbox = TRUE, digits = 12, pretty = TRUE, null = "null")
