"""`kind = "convolution"`: process convolution, for sparse and mobile networks."""
