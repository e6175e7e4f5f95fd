# TBM-1 by R's optim. Arguments: tables in (cells 111 down to 001), log-likelihoods out.
args <- commandArgs(TRUE)
tables <- as.matrix(read.csv(args[1], header = FALSE))

cells <- function(p, a) {
  q <- 1 - p
  free <- 1 - sum(a)
  c(free * p[1] * p[2] * p[3] + a[1] * p[1] * p[3] + a[2] * p[1] * p[2] + a[3] * p[1],
    (free * p[2] + a[1]) * p[1] * q[3],
    free * p[1] * q[2] * p[3],
    (free * q[3] + a[2]) * p[1] * q[2],
    (free * p[3] + a[2]) * q[1] * p[2],
    free * q[1] * p[2] * q[3],
    (free * q[2] + a[1]) * q[1] * p[3])
}

fit <- function(x) {
  n <- sum(x)
  loss <- function(z) {
    odds <- exp(z[4:6])
    p <- cells(plogis(z[1:3]), odds / (1 + sum(odds)))
    unseen <- exp(z[7])
    -(lgamma(n + unseen + 1) - lgamma(unseen + 1) + sum(x * log(p)) + unseen * log1p(-sum(p)))
  }
  start <- c(0, 0, 0, 0, 0, 0, log(n / 2))
  best <- optim(start, loss, method = "BFGS", control = list(reltol = 1e-12, maxit = 1000))
  # Far beyond the data the two log-gammas cancel, and the value is rounding error.
  if (best$par[7] > log(1e9)) NA else -best$value - sum(lfactorial(x))
}

seconds <- system.time(found <- suppressWarnings(apply(tables, 1, fit)))[["elapsed"]]
writeLines(format(found, digits = 12), args[2])
cat(seconds, "\n")
