# TBM-1 by JAGS with N summed out. Arguments: cells 111 down to 001, draws per chain, file out.
suppressMessages(library(rjags))
args <- commandArgs(TRUE)
x <- as.integer(strsplit(args[1], ",")[[1]])
code <- "model {
  for (j in 1:3) { p[j] ~ dunif(0, 1); q[j] <- 1 - p[j] }
  for (j in 1:4) { g[j] ~ dexp(1); a[j] <- g[j] / sum(g) }
  cell[1] <- a[4] * p[1] * p[2] * p[3] + a[1] * p[1] * p[3] + a[2] * p[1] * p[2] + a[3] * p[1]
  cell[2] <- (a[4] * p[2] + a[1]) * p[1] * q[3]
  cell[3] <- a[4] * p[1] * q[2] * p[3]
  cell[4] <- (a[4] * q[3] + a[2]) * p[1] * q[2]
  cell[5] <- (a[4] * p[3] + a[2]) * q[1] * p[2]
  cell[6] <- a[4] * q[1] * p[2] * q[3]
  cell[7] <- (a[4] * q[2] + a[1]) * q[1] * p[3]
  x ~ dmulti(cell / sum(cell), n)
  unseen ~ dnegbin(sum(cell), n)
  N <- n + unseen
}"
seeds <- lapply(1:4, function(i) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = i))
model <- jags.model(textConnection(code), list(x = x, n = sum(x)), seeds, 4, 0, quiet = TRUE)
seconds <- system.time({
  adapt(model, 1000, end.adaptation = TRUE, progress.bar = "none")
  draws <- jags.samples(model, "N", as.integer(args[2]), progress.bar = "none")$N
})[["elapsed"]]
writeLines(format(as.vector(draws), scientific = FALSE), args[3])
cat(seconds, "\n")
