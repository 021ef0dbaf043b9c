"""The steps from samples to results, which every method takes."""
