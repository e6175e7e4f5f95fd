# Prints the seconds that VGAM takes for independent lists with shared slopes, and its N.
suppressMessages(library(VGAM))
people <- read.csv(commandArgs(TRUE)[1])
seconds <- system.time(
  fit <- vglm(cbind(hospital, lab, survey) ~ age + sex, posbernoulli.t, data = people)
)[["elapsed"]]
cat(seconds, fit@extra$N.hat)
