# Writes fields.csv and reference.json, the values that test_mgcv.py pins.
# Run it from the repository's root: Rscript tests/terms/reference.R
suppressMessages({library(mgcv); library(jsonlite)})

set.seed(13)
n <- 400
rows <- data.frame(x = round(runif(n), 4), z = round(rnorm(n), 4), v = round(runif(n, 0.5, 2), 4),
                   t = round(runif(n, -20, 60), 3), month = sample(48, n, TRUE),
                   g = sample(c("a", "b", "c"), n, TRUE), site = sample(8, n, TRUE),
                   w = round(runif(n, 0.5, 3), 2))
noise <- function() rnorm(n, 0, 0.3) / sqrt(rows$w)
size <- c(a = 1, b = 0.4, c = 1.8)[rows$g]
rows$field <- with(rows, round(size * sin(4 * x + z) + cos(3 * v) * (1 + x) + rnorm(8, 0, 0.4)[site] + noise(), 4))
rows$season <- with(rows, round(
  size * sin(2 * pi * t / 12 + 3 * x) + sin(t / 9) + cos(pi * month / 6) + sin(pi * t / 6) + noise(), 4))
rows$count <- with(rows, rpois(n, exp(1 + sin(3 * x + z) + 0.5 * cos(pi * month / 6))))
write.csv(rows, "tests/terms/fields.csv", row.names = FALSE, quote = FALSE)

rows <- transform(rows, g = factor(g), ordered = ordered(g, c("b", "a", "c")), site = factor(site),
                  phase = t %% 12, calendar = month %% 12)
probes <- round(seq(1, n, length.out = 8))
fresh <- transform(rows[probes, ], x = 1.4 * x - 0.2, z = z + 0.1, v = rev(v), t = t + 7.3, phase = (t + 7.3) %% 12)

control <- gam.control(scalePenalty = FALSE, newton = list(conv.tol = 1e-11))

knots_of <- function(rows, k, period) Map(function(name, count) {
  at <- unname(quantile(unique(round(rows[[name]], 9)), seq(0, 1, length.out = count)))
  if (name %in% c("phase", "calendar")) c(at, at[1] + period) else at
}, names(k), k)

# The fit of a prepared model, in which each row has the correlation phi with the one before.
with_serial_noise <- function(model, phi) {
  phi <- c(0, rep_len(phi, model$n - 1))
  before <- c(1, seq_len(model$n - 1))
  model$X <- (model$X - phi * model$X[before, ]) / sqrt(1 - phi^2)
  model$y <- (model$y - phi * model$y[before]) / sqrt(1 - phi^2)
  fit <- gam(G = model, method = "REML", control = control)
  fit$gcv.ubre <- fit$gcv.ubre + sum(log(1 - phi^2)) / 2
  fit
}

trend_and_season <- function() {
  co2 <- transform(read.csv("data/co2.csv"), day = as.numeric(as.Date(date)))
  co2$phase <- co2$day %% 365.25
  model <- gam(co2 ~ s(day, bs = "cr", k = 40) + s(phase, bs = "cc", k = 13), data = co2, fit = FALSE,
               knots = knots_of(co2, c(day = 40, phase = 12), 365.25), control = control)
  at <- function(phi) with_serial_noise(model, phi^(diff(co2$day) / median(diff(co2$day))))
  phi <- optimize(function(phi) at(phi)$gcv.ubre, c(0.3, 0.95), tol = 1e-7)$minimum
  fit <- at(phi)
  parts <- predict(fit, co2[seq(1, 468, 47), ], type = "terms")
  list(phi = phi, sigma_w = sqrt(fit$sig2), trend = unname(parts[, 1]), season = unname(parts[, 2]))
}

from_mgcv <- function(formula, theirs, k, weights = NULL, family = "gaussian", phi = 0) {
  rows$.w <- if (is.null(weights)) 1 else rows[[weights]]
  model <- gam(theirs, family, rows, weights = .w, knots = knots_of(rows, k, 12), control = control, fit = FALSE)
  fit <- with_serial_noise(model, phi)
  curved <- !sapply(fit$smooth, inherits, "random.effect")
  edf <- sapply(fit$smooth, function(s) sum(fit$edf[s$first.para:s$last.para]))
  at <- predict(fit, fresh, se.fit = TRUE)
  list(formula = formula, weights = weights, family = family, phi = phi, sigma_w = sqrt(fit$sig2), edf = sum(fit$edf),
       term_edf = I(edf[curved]), mean = as.numeric(at$fit), sd = as.numeric(at$se.fit))
}

write_json(pretty = TRUE, auto_unbox = TRUE, digits = I(10), null = "null", path = "tests/terms/reference.json", list(
  mgcv = as.character(packageVersion("mgcv")),
  new_rows = as.list(fresh[c("x", "z", "v", "t", "month", "g", "site")]),
  co2 = trend_and_season(),
  cases = list(
    periodic = from_mgcv("season ~ s(month, period=12)", season ~ s(calendar, bs = "cc", k = 13), c(calendar = 12)),
    trend_and_season = from_mgcv("season ~ s(t, k=10) + s(t, k=8, period=12)",
      season ~ s(t, bs = "cr", k = 10) + s(phase, bs = "cc", k = 9), c(t = 10, phase = 8), "w"),
    periodic_by_factor = from_mgcv("season ~ s(t, k=8, period=12, by=g)",
      season ~ g + s(phase, bs = "cc", k = 9, by = g), c(phase = 8)),
    periodic_by_number = from_mgcv("season ~ s(t, k=8, period=12, by=v)",
      season ~ s(phase, bs = "cc", k = 9, by = v), c(phase = 8)),
    surface = from_mgcv("field ~ te(x, z)", field ~ te(x, z), c(x = 5, z = 5)),
    surface_with_others = from_mgcv("field ~ te(x, z, k=(6, 7)) + s(v, k=8) + (1 | site)",
      field ~ te(x, z, k = c(6, 7)) + s(v, bs = "cr", k = 8) + s(site, bs = "re"), c(x = 6, z = 7, v = 8), "w"),
    surface_by_factor = from_mgcv("field ~ te(x, z, by=g) + s(v, k=8)",
      field ~ g + te(x, z, by = g) + s(v, bs = "cr", k = 8), c(x = 5, z = 5, v = 8)),
    surface_by_number = from_mgcv("field ~ te(x, z, by=v)", field ~ te(x, z, by = v), c(x = 5, z = 5)),
    three_variables = from_mgcv("field ~ te(x, z, v, k=4)", field ~ te(x, z, v, k = 4), c(x = 4, z = 4, v = 4)),
    periodic_margin = from_mgcv("season ~ te(x, t, k=(5, 6), period=(None, 12))",
      season ~ te(x, phase, bs = c("cr", "cc"), k = c(5, 7)), c(x = 5, phase = 6)),
    interaction = from_mgcv("field ~ s(x, k=6) + s(z, k=6) + ti(x, z, k=6)",
      field ~ s(x, bs = "cr", k = 6) + s(z, bs = "cr", k = 6) + ti(x, z, k = 6), c(x = 6, z = 6), "w"),
    periodic_interaction = from_mgcv("season ~ s(t, k=6, period=12) + ti(x, t, k=6, period=(None, 12))",
      season ~ s(phase, bs = "cc", k = 7) + ti(x, phase, bs = c("cr", "cc"), k = c(6, 7)), c(x = 6, phase = 6)),
    interaction_by_number = from_mgcv("field ~ ti(x, z, by=v)", field ~ ti(x, z, by = v), c(x = 5, z = 5)),
    differences = from_mgcv("field ~ s(z, k=8) + s(z, k=8, by=g, reference='b')",
      field ~ ordered + s(z, bs = "cr", k = 8) + s(z, bs = "cr", k = 8, by = ordered), c(z = 8)),
    serial = from_mgcv("season ~ te(x, t, k=(5, 8)) + s(month, period=12)",
      season ~ te(x, t, k = c(5, 8)) + s(calendar, bs = "cc", k = 13), c(x = 5, t = 8, calendar = 12), phi = 0.4),
    counts = from_mgcv("count ~ te(x, z) + s(month, period=12)",
      count ~ te(x, z) + s(calendar, bs = "cc", k = 13), c(x = 5, z = 5, calendar = 12), family = "poisson"),
    offset = from_mgcv("field ~ s(z, k=8) + offset(log(v))", field ~ s(z, bs = "cr", k = 8) + offset(log(v)), c(z = 8))
  )
))
