"""The science and the formats: arrays and frames in, arrays and frames out."""
