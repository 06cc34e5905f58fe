"""From a data set to a posterior. `fitter.py` is the way in."""
