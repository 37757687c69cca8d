# The peers of the automatic map. Tables have x, y, z, continuous c1.. and categorical k1..
#   export NAME FILE         one of gstat's soil surveys, as CSV
#   folds FILE               the peers' RMSE in five folds, by the row's position
#   map FILE CELLS COUNT     ranger's seconds for a mean and an interval at binary cells
suppressMessages({
  library(gstat)
  library(sp)
  library(ranger)
})
arguments <- commandArgs(TRUE)

read_table <- function(path) {
  table <- read.csv(path)
  for (name in grep("^k", names(table), value = TRUE)) table[[name]] <- factor(table[[name]])
  table
}

kriged <- function(formula, kept, held) {
  classes <- variogram(formula, ~ x + y, kept)
  model <- suppressWarnings(fit.variogram(classes, vgm(c("Sph", "Exp"))))
  if (model$range[2] <= 0) model <- vgm(mean(classes$gamma), "Nug", 0)
  krige(formula, ~ x + y, kept, held, model, debug.level = 0)$var1.pred
}

peers <- function(kept, held) {
  forest <- ranger(z ~ ., kept, seed = 1)
  grown <- predict(forest, held)$predictions
  covariates <- setdiff(names(kept), c("x", "y", "z"))
  kept$left <- kept$z - forest$predictions
  cbind(
    mean = mean(kept$z),
    idw = idw(z ~ 1, ~ x + y, kept, held, nmax = 12, debug.level = 0)$var1.pred,
    gstat_ok = kriged(z ~ 1, kept, held),
    gstat_ked = tryCatch(kriged(reformulate(covariates, "z"), kept, held), error = function(e) NA),
    ranger = grown,
    ranger_kriged = grown + kriged(left ~ 1, kept, held)
  )
}

if (arguments[1] == "export") {
  data(list = arguments[2])
  table <- if (arguments[2] == "jura") rbind(prediction.dat, validation.dat) else oxford
  write.csv(data.matrix(table), arguments[3], row.names = FALSE)
} else if (arguments[1] == "folds") {
  table <- read_table(arguments[2])
  fold <- (seq_len(nrow(table)) - 1) %% 5
  errors <- do.call(rbind, lapply(0:4, function(turn) {
    peers(table[fold != turn, ], table[fold == turn, ]) - table$z[fold == turn]
  }))
  write.csv(t(sqrt(colMeans(errors^2))), row.names = FALSE, na = "nan")
} else {
  table <- read_table(arguments[2])
  names <- setdiff(names(table), "z")
  count <- as.integer(arguments[4])
  cells <- matrix(readBin(arguments[3], "double", count * length(names)), count, byrow = TRUE)
  colnames(cells) <- names
  cat(system.time({
    forest <- ranger(z ~ ., table, quantreg = TRUE, seed = 1)
    for (rows in split(seq_len(count), seq_len(count) %/% 20000)) {
      part <- as.data.frame(cells[rows, , drop = FALSE])
      predict(forest, part)
      predict(forest, part, type = "quantiles", quantiles = c(0.05, 0.95))
    }
  })[["elapsed"]])
}
