# Fuzzy c-means of the standardised Meuse metals and elevation by e1071, from the first rows as
# centres. Run from the repository root.
source("tests/reference/common.R")
table <- scale(cbind(log(layer$zinc), log(layer$copper), layer$elev))
found <- NULL
for (case in list(c(2, 1.3), c(3, 1.3), c(4, 2), c(5, 1.2))) {
  fit <- e1071::cmeans(table, table[seq_len(case[1]), ], 10000, m = case[2],
                       control = list(reltol = 1e-15))
  found <- rbind(found, data.frame(
    count = case[1], exponent = case[2], zinc = fit$centers[, 1], copper = fit$centers[, 2],
    elev = fit$centers[, 3], last_membership = fit$membership[nrow(table), ],
    objective = fit$withinerror, coefficient = sum(fit$membership^2) / nrow(table),
    entropy = unname(e1071::fclustIndex(fit, table, "partition.entropy"))
  ))
}
save(found, "cmeans.csv")
