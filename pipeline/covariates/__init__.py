"""Static and daily covariates, from grids and station tables."""
