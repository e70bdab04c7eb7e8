"""`kind = "kriging"`: ordinary kriging that chooses its own trend and variogram."""
