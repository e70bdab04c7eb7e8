"""`kind = "field"`: the nightly default."""
