"""`kind = "spde"`: a Matérn field on a triangle mesh, with Bayesian inference."""
