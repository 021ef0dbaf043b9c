# Fits mgcv's soap film to each set of samples: Rscript barriers.R FOLDER
suppressMessages(library(mgcv))
folder <- commandArgs(TRUE)[1]
read <- function(name) read.csv(file.path(folder, name))
rings <- read("rings.csv")
outline <- unname(lapply(split(rings[c("x", "y")], rings$ring), as.list))
cells <- read("cells.csv")
samples <- read("samples.csv")
# The basis takes far longer than a fit, and is the same for all sets.
term <- s(x, y, k = max(30 %/% length(outline), 12), bs = "so", xt = list(bnd = outline))
film <- smoothCon(term, rbind(samples[c("x", "y")], cells), read("knots.csv"), absorb.cons = TRUE)[[1]]
at_cells <- cbind(1, tail(film$X, nrow(cells)))
maps <- lapply(split(seq_len(nrow(samples)), samples$set), function(rows) {
  own <- list(v = samples$v[rows], basis = film$X[rows, ])
  model <- gam(v ~ basis, data = own, paraPen = list(basis = film$S), method = "REML")
  drop(at_cells %*% coef(model))
})
write.table(do.call(rbind, maps), file.path(folder, "soap.txt"), row.names = FALSE, col.names = FALSE,
            na = "nan")
