# What the scripts beside this one share: the Meuse places, and how figures are saved.
suppressMessages({library(sp); library(gstat)})
options(digits = 15)
save <- function(table, name) {
  write.csv(table, file.path("tests/reference", name), row.names = FALSE, na = "")
}

layer <- sf::st_read("examples/meuse/samples.geojson", quiet = TRUE)
meuse <- data.frame(x = sf::st_coordinates(layer)[, 1], y = sf::st_coordinates(layer)[, 2])
