"""Models, their notation, sample variograms and fitting."""
