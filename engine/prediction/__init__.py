"""What all predictors share: estimates, distributions, block averages and batches."""
