# Rscript simulate.R samples.csv cells_across side realisations output.bin
# Sequential Gaussian simulation from the 32 nearest points, written in single precision.
suppressMessages(library(gstat))
given <- commandArgs(TRUE)
samples <- read.csv(given[1])
across <- as.integer(given[2])
centres <- (seq_len(across) - 0.5) * as.numeric(given[3]) / across
cells <- expand.grid(x = centres, y = centres)
model <- vgm(0.9, "Sph", 3000, 0.1)
found <- krige(z ~ 1, ~ x + y, samples, cells, model, nmax = 32, nsim = as.integer(given[4]),
               debug.level = 0)
writeBin(as.vector(as.matrix(found[, -(1:2)])), given[5], size = 4)
