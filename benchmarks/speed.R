# One workload of speed.py in R gstat. Prints the seconds of the gstat call alone.
suppressMessages(library(gstat))
arguments <- commandArgs(trailingOnly = TRUE)
samples <- read.csv(arguments[1])
cells <- as.integer(arguments[2])
centers <- (seq_len(cells) - 0.5) * 10000 / cells
grid <- expand.grid(x = centers, y = rev(centers))
model <- vgm(1, "Sph", 2000, 0.1)
k <- function(..., formula = a ~ 1, own = model)
  krige(formula, ~ x + y, samples, grid, own, debug.level = 0, ...)[-(1:2)]
cokrige <- function(nmax) {
  both <- gstat(NULL, "a", a ~ 1, samples, locations = ~ x + y, model = model, nmax = nmax)
  both <- gstat(both, "b", b ~ 1, samples, locations = ~ x + y, model = model, nmax = nmax)
  both <- gstat(both, c("a", "b"), model = vgm(0.6, "Sph", 2000, 0.06))
  predict(both, grid, debug.level = 0)[c("a.pred", "b.pred", "a.var", "b.var")]
}
seconds <- system.time(result <- eval(parse(text = arguments[3])))[["elapsed"]]
writeBin(as.double(as.matrix(result)), arguments[4])
cat("\n", seconds, "\n")
