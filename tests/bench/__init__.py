"""Speed and memory. Run them on an idle machine, with `make bench`."""
