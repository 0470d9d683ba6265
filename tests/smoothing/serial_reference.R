# Writes serial_reference.json, the values from nlme that test_serial.py pins.
# Run it from the repository's root: Rscript tests/smoothing/serial_reference.R
suppressMessages({library(nlme); library(jsonlite)})

# The smoothing spline's random part is integrated Brownian motion, here from one unit before the first x.
fit <- function(x, y, w = rep(1, length(x))) {
  t <- x - min(x) + 1
  rows <- data.frame(t, y, spread = 1 / w, all = 1)
  rows$R <- t(chol(outer(t, t, function(a, b) pmin(a, b)^2 * (3 * pmax(a, b) - pmin(a, b)) / 6)))
  control <- lmeControl(opt = "optim", optimMethod = "Nelder-Mead", msTol = 1e-15, msMaxIter = 5000)
  model <- lme(y ~ t, rows, random = list(all = pdIdent(~ R - 1)), weights = varFixed(~spread),
               correlation = corCAR1(0.5, ~t), control = control)
  per_unit <- coef(model$modelStruct$corStruct, unconstrained = FALSE)
  list(x = x, y = y, w = w, loglik = c(logLik(model)), phi = unname(per_unit^median(diff(sort(x)))),
       sigma_w = model$sigma, fitted = unname(fitted(model)))
}

set.seed(3)
noise <- function(x) drop(rnorm(length(x)) %*% chol(0.6^abs(outer(x, x, "-"))))
even <- 1:80
uneven <- round(cumsum(runif(90, 0.1, 2)), 2)
w <- round(runif(90, 0.5, 2), 2)
writeLines(toJSON(digits = 12, auto_unbox = TRUE, list(
  even = fit(even, round(2 * sin(even / 10) + 0.4 * noise(even), 3)),
  uneven = fit(uneven, round(2 * sin(uneven / 12) + 0.4 * noise(uneven), 3)),
  weighted = fit(uneven, round(2 * cos(uneven / 12) + 0.4 * noise(uneven) / sqrt(w), 3), w),
  lakehuron = fit(c(time(LakeHuron)), c(LakeHuron))
)), "tests/smoothing/serial_reference.json")
