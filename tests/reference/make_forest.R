# ranger's held-out RMSE for the Meuse metals. Run from this folder: Rscript make_forest.R
library(ranger)
data(meuse, package = "sp")
samples <- read.csv("drift_samples.csv")[c("x", "y", "distance", "soil")]
stopifnot(samples$x == meuse$x)
samples$soil <- factor(samples$soil)
fold <- (seq_len(nrow(samples)) - 1) %% 5
field <- c("cadmium", "copper", "lead", "zinc")
rmse <- sapply(field, function(name) {
  samples$z <- meuse[[name]]
  errors <- unlist(lapply(0:4, function(turn) {
    held <- samples[fold == turn, ]
    predict(ranger(z ~ ., samples[fold != turn, ], seed = 1), held)$predictions - held$z
  }))
  signif(sqrt(mean(errors^2)), 6)
})
write.csv(data.frame(field, rmse), "forest.csv", row.names = FALSE)
