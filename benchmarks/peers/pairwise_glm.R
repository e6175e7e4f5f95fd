# Every pairwise log-linear model of five lists, by a loop over glm. Argument: the table.
table <- read.csv(commandArgs(TRUE)[1])
pairs <- combn(names(table)[1:5], 2, paste, collapse = ":")
seconds <- system.time(
  scores <- sapply(0:1023, function(model) {
    terms <- c(names(table)[1:5], pairs[bitwAnd(model, 2^(0:9)) > 0])
    AIC(suppressWarnings(glm(reformulate(terms, "count"), poisson, table)))
  })
)[["elapsed"]]
cat(seconds, which.min(scores) - 1, "\n")
