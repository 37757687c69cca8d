# Figures of lm, gstat and spdep for Meuse log zinc on the distance to the river and the soil type.
# Run from the repository root: Rscript tests/reference/make_drift.R  (gstat 2.1-0, spdep 1.2-7)
source("tests/reference/common.R")
with_cells <- function(points) {
  cell <- cbind(floor((points$x - 178440) / 40), floor((333760 - points$y) / 40)) + 1
  for (name in c("distance", "soil")) {
    points[[name]] <- stars::read_stars(sprintf("examples/meuse/%s.tif", name))[[1]][cell]
  }
  na.omit(points)
}
meuse <- with_cells(cbind(meuse, zinc = layer$zinc, z = log(layer$zinc)))
targets <- with_cells(expand.grid(x = seq(178460, 181540, 440), y = seq(329620, 333740, 240)))
save(meuse[c("x", "y", "zinc", "distance", "soil")], "drift_samples.csv")
save(targets, "drift_targets.csv")

model <- vgm(0.17, "Sph", 700, 0.06)
krige_at <- function(formula, data, model, ...) {
  krige(formula, ~x + y, data, targets, model, ..., debug.level = 0)
}
predictions <- NULL
add <- function(case, value, variance) {
  predictions <<- rbind(predictions, data.frame(case, value, variance))
}
drifts <- list(linear = z ~ distance, quadratic = z ~ distance + I(distance^2),
               classes = z ~ distance + factor(soil, 1:3))
for (name in names(drifts)) {
  fit <- lm(drifts[[name]], meuse)
  drift <- predict(fit, targets, se.fit = TRUE)
  add(paste("regression", name), drift$fit, drift$se.fit^2 + drift$residual.scale^2)
  meuse$residual <- residuals(fit)
  found <- krige_at(residual ~ 1, meuse, model, beta = 0)
  add(paste("simple", name), drift$fit + found$var1.pred, found$var1.var)
  found <- krige_at(residual ~ 1, meuse, model, nmax = 16)
  add(paste("local", name), drift$fit + found$var1.pred, found$var1.var)
  found <- krige_at(drifts[[name]], meuse, model)
  add(paste("external", name), found$var1.pred, found$var1.var)
}
found <- krige_at(z ~ distance, meuse, model, nmax = 20)
add("external moving", found$var1.pred, found$var1.var)
# gstat needs small coordinates to square them without loss.
for (name in c("meuse", "targets")) assign(name, transform(get(name), u = x / 1e3 - 180, v = y / 1e3 - 331))
found <- krige_at(z ~ u + v, meuse, model)
add("trend linear", found$var1.pred, found$var1.var)
found <- krige_at(z ~ u + v + I(u^2) + I(v^2) + I(u * v), meuse, model)
add("trend quadratic", found$var1.pred, found$var1.var)
fit <- lm(z ~ distance, meuse)
meuse$residual <- meuse$zinc - exp(fitted(fit))
found <- krige_at(residual ~ 1, meuse, vgm(50000, "Sph", 700, 25000), nmax = 16)
add("original", exp(predict(fit, targets)) + found$var1.pred, found$var1.var)
save(predictions, "drift.csv")

fit <- lm(z ~ distance + factor(soil) + I(distance^2), meuse)
save(data.frame(coefficient = coef(fit), error = sqrt(diag(vcov(fit))), r2 = summary(fit)$r.squared,
                class_p = anova(lm(z ~ factor(soil), meuse))[1, "Pr(>F)"]), "equation.csv")

moran <- NULL
for (neighbours in c(4, 8)) for (name in c("z", "noise")) {
  meuse$noise <- sin(meuse$zinc)
  near <- spdep::knn2nb(spdep::knearneigh(cbind(meuse$x, meuse$y), neighbours))
  test <- spdep::moran.test(meuse[[name]], spdep::nb2listw(near))
  moran <- rbind(moran, data.frame(name, neighbours, statistic = test$estimate[[1]],
    expected = test$estimate[[2]], variance = test$estimate[[3]], p_value = test$p.value))
}
save(moran, "moran.csv")
