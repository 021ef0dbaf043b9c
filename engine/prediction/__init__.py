"""The kriging system, trends, blocks, the other predictors, and validation."""
