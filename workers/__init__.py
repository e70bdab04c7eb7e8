"""The steps of a night, and the two ways to run them."""
