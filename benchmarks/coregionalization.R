# gstat's fit.lmc route. The shape and range are those that fit the secondary variable w best.
# Prints the predictions of z at the places in the second file, from the values and from their logs.
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(TRUE)
samples <- read.csv(arguments[1])
wanted <- read.csv(arguments[2])
coordinates(samples) <- coordinates(wanted) <- ~x + y
nmax <- if (sum(!is.na(samples@data)) > 1000) 24 else Inf

cokrige <- function(scale) {
  samples@data <- scale(samples@data)
  known <- function(name) samples[!is.na(samples[[name]]), ]
  start <- fit.variogram(variogram(w ~ 1, known("w")), vgm(c("Sph", "Exp")), debug.level = 0)
  joint <- gstat(gstat(NULL, "z", z ~ 1, known("z"), nmax = nmax), "w", w ~ 1, known("w"), nmax = nmax)
  start$psill <- pmax(start$psill, sum(start$psill) / 100)
  # The cross variogram comes from the shared sites, and the secondary's own from all of its sites.
  classes <- variogram(gstat(gstat(NULL, "z", z ~ 1, known("z")), "w", w ~ 1, known("z")))
  own <- variogram(w ~ 1, known("w"), boundaries = attr(classes, "boundaries"))
  own$id <- "w"
  classes <- rbind(classes[classes$id != "w", ], own)
  joint <- fit.lmc(classes, joint, start, correct.diagonal = 1.01)
  predict(joint, wanted, debug.level = 0)
}
plain <- suppressWarnings(cokrige(identity))
logs <- suppressWarnings(cokrige(log))
cat(plain$z.pred, exp(logs$z.pred + logs$z.var / 2))
