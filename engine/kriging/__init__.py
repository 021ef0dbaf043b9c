"""The linear model and its solver, and the predictors that are built on them."""
