# Kriges a grid with gstat, writes predictions then variances as doubles, and prints the seconds.
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(TRUE)
samples <- read.csv(arguments[1])
coordinates(samples) <- ~x + y
model <- eval(parse(text = arguments[3]))
given <- as.list(as.numeric(arguments[-(1:3)]))
names(given) <- c("west", "north", "size", "columns", "rows", "nmin", "nmax", "maxdist", "block")

with(given, {
  cells <- SpatialPoints(expand.grid(
    x = west + (1:columns - 0.5) * size, y = north - (1:rows - 0.5) * size
  ))
  steps <- (1:20 - 10.5) / 20 * block
  nodes <- if (block > 0) expand.grid(x = steps, y = steps) else numeric(0)
  seconds <- system.time(found <- krige(
    z ~ 1, samples, cells, model, nmin = nmin, nmax = nmax, maxdist = maxdist, block = nodes,
    debug.level = 0
  ))[["elapsed"]]
  writeBin(c(found$var1.pred, found$var1.var), arguments[2])
  cat(seconds)
})
