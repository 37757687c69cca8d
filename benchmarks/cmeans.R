# Rscript cmeans.R table.bin columns zones exponent
# Prints the seconds of fuzzy c-means from the first rows as centres, its rounds and its centres.
given <- commandArgs(TRUE)
numbers <- readBin(given[1], "double", file.size(given[1]) / 8)
table <- matrix(numbers, ncol = as.integer(given[2]), byrow = TRUE)
starts <- table[seq_len(as.integer(given[3])), ]
seconds <- system.time(fit <- e1071::cmeans(table, starts, 300, m = as.numeric(given[4])))
cat(seconds[["elapsed"]], fit$iter, format(t(fit$centers), digits = 10), "\n")
