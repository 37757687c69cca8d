# ranger's held-out predictions of Meuse zinc. Run from this folder: Rscript make_forest.R
library(ranger)
samples <- read.csv("drift_samples.csv")
samples$soil <- factor(samples$soil)
fold <- (seq_len(nrow(samples)) - 1) %% 5
found <- matrix(NA, nrow(samples), 3, dimnames = list(NULL, c("value", "lower", "upper")))
for (turn in 0:4) {
  forest <- ranger(zinc ~ ., samples[fold != turn, ], quantreg = TRUE, seed = 1)
  held <- samples[fold == turn, ]
  limits <- predict(forest, held, type = "quantiles", quantiles = c(0.05, 0.95))$predictions
  found[fold == turn, ] <- cbind(predict(forest, held)$predictions, limits)
}
write.csv(round(found, 2), "forest.csv", row.names = FALSE)
