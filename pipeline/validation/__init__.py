"""Cross-validation with whole stations held out, beside daily kriging."""
