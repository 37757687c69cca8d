# gstat's usual route in five folds: the better least squares fit of spherical and exponential,
# no transform. Prints the RMSE and the coverage of the 90 percent interval.
suppressMessages({library(sp); library(gstat)})
samples <- read.csv(commandArgs(TRUE)[1])
fold <- (seq_len(nrow(samples)) - 1) %% 5
errors <- deviations <- NULL
for (held_out in 0:4) {
  known <- aggregate(z ~ x + y, samples[fold != held_out, ], mean)
  checks <- samples[fold == held_out, ]
  model <- suppressWarnings(fit.variogram(variogram(z ~ 1, ~x + y, known), vgm(c("Sph", "Exp")), debug.level = 0))
  found <- krige(z ~ 1, ~x + y, known, checks, model, nmax = if (nrow(known) > 500) 48 else Inf,
                 debug.level = 0)
  errors <- c(errors, found$var1.pred - checks$z)
  deviations <- c(deviations, sqrt(pmax(found$var1.var, 0)))
}
cat(sqrt(mean(errors^2)), mean(abs(errors) <= qnorm(0.95) * deviations))
