"""Where new stations would help most, and which present ones add least."""
