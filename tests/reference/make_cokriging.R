# gstat's cokriging of log lead, known at every third Meuse sample, from log zinc and elevation.
# Run from the repository root: Rscript tests/reference/make_cokriging.R  (made with gstat 2.1-0)
source("tests/reference/common.R")
meuse <- cbind(meuse, lead = log(layer$lead), zinc = log(layer$zinc), elev = layer$elev)
row <- seq_len(nrow(meuse)) - 1
# A lattice, a sample of both variables, a sample of zinc alone, and a point just beside one.
targets <- rbind(
  expand.grid(x = seq(178711.3, 181400, 640), y = seq(329803.7, 333600, 700)),
  meuse[c(1, 80), c("x", "y")], meuse[40, c("x", "y")] + c(11, -7)
)
coordinates(meuse) <- ~x + y

sph <- function(nugget, sill) vgm(sill, "Sph", 900, nugget)
two <- list(text = "0.06 Nug + 0.5 Sph(900); 0.04 Nug + 0.52 Sph(900); 0.05 Nug + 0.6 Sph(900)",
            models = list(sph(0.06, 0.5), sph(0.04, 0.52), sph(0.05, 0.6)))
three <- list(
  text = paste("0.06 Nug + 0.5 Sph(900); 0.04 Nug + 0.52 Sph(900); -0.1 Nug - 0.4 Sph(900);",
               "0.05 Nug + 0.6 Sph(900); -0.08 Nug + -0.45 Sph(900); 0.5 Nug + 0.8 Sph(900)"),
  models = list(sph(0.06, 0.5), sph(0.04, 0.52), sph(-0.1, -0.4), sph(0.05, 0.6),
                sph(-0.08, -0.45), sph(0.5, 0.8))
)
turned <- function(short, long) vgm(long, "Sph", 1400, anis = c(40, 0.5), add.to = vgm(short, "Exp", 100))
nested <- list(
  text = paste(sprintf("%g Exp(100) + %g Sph(1400, 40, 0.5)", c(0.15, 0.1, 0.2), c(0.4, 0.42, 0.5)),
               collapse = "; "),
  models = list(turned(0.15, 0.4), turned(0.1, 0.42), turned(0.2, 0.5))
)
case <- function(model, apart = FALSE, nmin = 0, nmax = Inf, maxdist = Inf, block = 0) {
  c(model, list(apart = apart, nmin = nmin, nmax = nmax, maxdist = maxdist, block = block))
}
cases <- list(
  global = case(two), six = case(two, nmax = 6), radius = case(two, maxdist = 500),
  apart = case(two, apart = TRUE), apart_six = case(two, apart = TRUE, nmax = 6),
  three = case(three), three_six = case(three, nmax = 6), nested = case(nested),
  block = case(two, block = 300), block_six = case(three, nmax = 6, block = 150)
)

settings <- predictions <- left_out <- NULL
for (name in names(cases)) with(cases[[name]], {
  finite <- function(limit) if (is.finite(limit)) limit else NA
  settings <<- rbind(settings, data.frame(
    case = name, variogram = text, apart, nmin, nmax = finite(nmax), maxdist = finite(maxdist), block
  ))
  ids <- c("lead", "zinc", "elev")[seq_len(if (length(models) == 3) 2 else 3)]
  joint <- NULL
  for (id in ids) {
    rows <- if (id == "lead") row %% 3 == 0 else !apart | row %% 3 != 0
    joint <- gstat(joint, id, reformulate("1", id), meuse[rows, ], nmin = nmin, nmax = nmax,
                   maxdist = maxdist)
  }
  index <- 0
  for (i in seq_along(ids)) for (j in i:length(ids)) {
    joint <- gstat(joint, unique(ids[c(i, j)]), model = models[[index <- index + 1]])
  }
  steps <- ((1:50) - 25.5) / 50 * block
  nodes <- if (block > 0) expand.grid(x = steps, y = steps) else numeric(0)
  found <- predict(joint, SpatialPoints(targets), block = nodes, debug.level = 0)
  predictions <<- rbind(predictions, data.frame(
    case = name, targets, value = found$lead.pred, variance = found$lead.var
  ))
  if (name %in% c("global", "six")) for (keep in c(TRUE, FALSE)) for (at in which(row %% 15 == 0)) {
    fold <- joint
    for (id in if (keep) "lead" else ids) {
      data <- fold$data[[id]]$data
      fold$data[[id]]$data <- data[spDistsN1(data, meuse[at, ]) > 0, ]
    }
    found <- predict(fold, SpatialPoints(meuse[at, ]), debug.level = 0)
    left_out <<- rbind(left_out, data.frame(
      case = name, keep, coordinates(found), value = found$lead.pred, variance = found$lead.var
    ))
  }
})
save(settings, "cokriging_cases.csv")
save(predictions, "cokriging.csv")
save(left_out, "cokriging_left_out.csv")

both <- gstat(gstat(NULL, "lead", lead ~ 1, meuse), "elev", elev ~ 1, meuse)
found <- subset(variogram(both), id == "lead.elev")
save(data.frame(distance = found$dist, gamma = found$gamma, pairs = found$np), "cross_variogram.csv")
