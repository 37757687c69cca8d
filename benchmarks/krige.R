# Kriges a grid with gstat, writes predictions then variances as doubles, and prints the seconds.
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(TRUE)
samples <- read.csv(arguments[1])
coordinates(samples) <- ~x + y
model <- eval(parse(text = arguments[3]))
method <- arguments[4]
given <- as.list(as.numeric(arguments[-(1:4)]))
names(given) <- c("west", "north", "size", "columns", "rows", "nmin", "nmax", "maxdist", "block")

with(given, {
  cells <- SpatialPoints(expand.grid(
    x = west + (1:columns - 0.5) * size, y = north - (1:rows - 0.5) * size
  ))
  steps <- (1:20 - 10.5) / 20 * block
  nodes <- if (block > 0) expand.grid(x = steps, y = steps) else numeric(0)
  ordinary <- function(formula) {
    found <- krige(formula, samples, cells, model, nmin = nmin, nmax = nmax, maxdist = maxdist,
                   block = nodes, debug.level = 0)
    cbind(found$var1.pred, found$var1.var)
  }
  cokriging <- function() {
    joint <- gstat(NULL, "z", z ~ 1, samples[!is.na(samples$z), ], model = model[[1]], nmax = nmax)
    joint <- gstat(joint, "w", w ~ 1, samples, model = model[[3]], nmax = nmax)
    found <- predict(gstat(joint, c("z", "w"), model = model[[2]]), cells, debug.level = 0)
    cbind(found$z.pred, found$z.var)
  }
  oklm <- function() {
    fit <- lm(z ~ w + I(w^2), samples)
    samples$residual <<- residuals(fit)
    ordinary(residual ~ 1) + cbind(predict(fit, covariate), 0)
  }
  if (method == "oklm") {
    covariate <- data.frame(w = readBin(sub("csv$", "covariate", arguments[1]), 0, columns * rows))
  }
  seconds <- system.time(
    found <- switch(method, ordinary = ordinary(z ~ 1), cokriging = cokriging(), oklm = oklm())
  )[["elapsed"]]
  writeBin(as.vector(found), arguments[2])
  cat(seconds)
})
