# R gstat's default fit and kriging for each data set that automatic_model.py wrote.
suppressMessages(library(gstat))
folder <- commandArgs(trailingOnly = TRUE)[1]
for (path in list.files(folder, "_train.csv$", full.names = TRUE)) {
  train <- read.csv(path)
  test <- read.csv(sub("_train", "_test", path))
  result <- tryCatch(suppressWarnings({
    model <- fit.variogram(variogram(z ~ 1, ~ x + y, train), vgm(c("Exp", "Sph", "Gau", "Mat")))
    krige(z ~ 1, ~ x + y, train, test, model, debug.level = 0)[3:4]
  }), error = function(problem) data.frame(pred = rep(NA, nrow(test)), var = NA))
  write.csv(result, sub("_train", "_gstat", path), row.names = FALSE, na = "nan")
}
