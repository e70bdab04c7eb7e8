"""`kind = "gdc"`: geostatistical dynamical calibration."""
