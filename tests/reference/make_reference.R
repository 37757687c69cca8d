# Writes gstat's figures for the Meuse samples, so that the tests need no R.
# Run from the repository root: Rscript tests/reference/make_reference.R  (made with gstat 2.1-0)
source("tests/reference/common.R")
meuse$z <- log(layer$zinc)
# A lattice that reaches beyond the samples, two samples, and a point just beside one.
targets <- rbind(
  expand.grid(x = seq(178711.3, 181400, 430), y = seq(329803.7, 333600, 470)),
  meuse[c(1, 80), c("x", "y")], meuse[40, c("x", "y")] + c(11, -7)
)
coordinates(meuse) <- ~x + y
places <- SpatialPoints(targets)

spherical <- vgm(0.59, "Sph", 900, 0.05)
sph <- "0.05 Nug + 0.59 Sph(900)"
anisotropic <- vgm(0.5, "Exp", 300, 0.1, anis = c(30, 0.5))
ani <- "0.1 Nug + 0.5 Exp(300, 30, 0.5)"
linear <- vgm(0.0005, "Lin", 0, 0.1)
lin <- "0.1 Nug + 0.0005 Lin"
case <- function(text, model, nmin = 0, nmax = Inf, maxdist = Inf, block = 0) {
  list(text = text, model = model, nmin = nmin, nmax = nmax, maxdist = maxdist, block = block)
}
cases <- list(
  global = case(sph, spherical),
  moving = case(sph, spherical, nmax = 16),
  radius = case(sph, spherical, maxdist = 500),
  radius_and_counts = case(sph, spherical, nmin = 4, nmax = 12, maxdist = 450),
  anisotropic = case(ani, anisotropic),
  anisotropic_moving = case(ani, anisotropic, nmax = 20),
  gaussian = case("0.1 Nug + 0.5 Gau(400)", vgm(0.5, "Gau", 400, 0.1)),
  no_nugget = case("0.7 Exp(450)", vgm(0.7, "Exp", 450)),
  matern = case("0.1 Nug + 0.5 Mat(300, kappa=1.5)", vgm(0.5, "Mat", 300, 0.1, kappa = 1.5)),
  matern_rough = case("0.7 Mat(500, kappa=0.3)", vgm(0.7, "Mat", 500, kappa = 0.3)),
  matern_no_nugget = case("0.6 Mat(150, kappa=1.2)", vgm(0.6, "Mat", 150, kappa = 1.2), nmax = 24),
  linear = case(lin, linear),
  linear_moving = case(lin, linear, nmin = 10, nmax = 25, maxdist = 1200),
  linear_anisotropic = case(
    "0.1 Nug + 0.0004 Lin(0, 40, 0.4)", vgm(0.0004, "Lin", 0, 0.1, anis = c(40, 0.4))
  ),
  linear_to_sill = case("0.2 Nug + 0.45 Lin(700)", vgm(0.45, "Lin", 700, 0.2), nmax = 12),
  nested = case(
    "0.03 Nug + 0.2 Exp(100) + 0.45 Sph(1400, 135, 0.6)",
    vgm(0.45, "Sph", 1400, anis = c(135, 0.6), add.to = vgm(0.2, "Exp", 100, 0.03))
  ),
  block_small = case(sph, spherical, block = 40),
  block_large = case(sph, spherical, block = 400),
  block_beyond_range = case(sph, spherical, block = 1500),
  block_no_nugget = case("0.7 Exp(450)", vgm(0.7, "Exp", 450), block = 100),
  block_anisotropic_moving = case(ani, anisotropic, nmax = 20, block = 200),
  block_linear = case(lin, linear, nmin = 10, nmax = 25, maxdist = 1200, block = 250)
)

settings <- predictions <- left_out <- NULL
for (name in names(cases)) with(cases[[name]], {
  finite <- function(limit) if (is.finite(limit)) limit else NA
  settings <<- rbind(settings, data.frame(
    case = name, variogram = text, nmin, nmax = finite(nmax), maxdist = finite(maxdist), block
  ))
  steps <- ((1:50) - 25.5) / 50 * block
  nodes <- if (block > 0) expand.grid(x = steps, y = steps) else numeric(0)
  found <- krige(z ~ 1, meuse, places, model, nmin = nmin, nmax = nmax, maxdist = maxdist,
                 block = nodes, debug.level = 0)
  predictions <<- rbind(predictions, data.frame(
    case = name, targets, value = found$var1.pred, variance = found$var1.var
  ))
  if (name %in% c("global", "moving", "radius_and_counts", "linear")) {
    found <- krige.cv(z ~ 1, meuse, model, nmin = nmin, nmax = nmax, maxdist = maxdist,
                      verbose = FALSE, debug.level = 0)
    left_out <<- rbind(left_out, data.frame(
      case = name, coordinates(meuse), value = found$var1.pred, variance = found$var1.var
    ))
  }
})
save(settings, "cases.csv")
save(predictions, "predictions.csv")
save(left_out, "leave_one_out.csv")

classes <- function(name, ...) {
  found <- variogram(z ~ 1, meuse, ...)
  data.frame(case = name, direction = found$dir.hor, distance = found$dist, gamma = found$gamma,
             pairs = found$np)
}
save(rbind(
  classes("default"),
  classes("given", width = 100, cutoff = 1250),
  classes("robust", width = 100, cutoff = 1250, cressie = TRUE),
  classes("directional", width = 150, cutoff = 1200, alpha = c(0, 45, 90, 135))
), "variograms.csv")

fits <- NULL
empirical <- variogram(z ~ 1, meuse)
for (kind in c("Sph", "Exp", "Lin")) for (method in c(1, 7)) {
  start <- if (kind == "Lin") vgm(0.0005, "Lin", 0, 0.1) else vgm(0.6, kind, 600, 0.05)
  found <- fit.variogram(empirical, start, fit.method = method, fit.ranges = kind != "Lin")
  fits <- rbind(fits, data.frame(
    kind, method, nugget = found$psill[1], sill = found$psill[2], range = found$range[2]
  ))
}
save(fits, "fits.csv")

# Polygon means, each from an explicit lattice of some 10,000 points.
zones <- list(
  field = cbind(c(179500, 179900, 180000, 179450), c(330900, 330850, 331300, 331250)),
  large = cbind(c(178800, 180300, 181200, 180700), c(329900, 330200, 333300, 333200)),
  strip = cbind(c(179000, 179030, 180530, 180500), c(330500, 330470, 331970, 332000))
)
means <- NULL
for (name in names(zones)) {
  ring <- zones[[name]]
  step <- sqrt(Polygon(rbind(ring, ring[1, ]))@area / 10000)
  nodes <- expand.grid(x = seq(min(ring[, 1]) + step / 2, max(ring[, 1]), step),
                       y = seq(min(ring[, 2]) + step / 3, max(ring[, 2]), step))
  nodes <- nodes[point.in.polygon(nodes$x, nodes$y, ring[, 1], ring[, 2]) > 0, ]
  centre <- colMeans(nodes)
  found <- krige(z ~ 1, meuse, SpatialPoints(t(centre)), spherical,
                 block = sweep(nodes, 2, centre), debug.level = 0)
  corners <- paste(sprintf("%.0f %.0f", ring[c(1:4, 1), 1], ring[c(1:4, 1), 2]), collapse = ", ")
  means <- rbind(means, data.frame(
    zone = name, wkt = sprintf("POLYGON ((%s))", corners),
    value = found$var1.pred, variance = found$var1.var
  ))
}
save(means, "zones.csv")
