"""Named rules that keep faulty readings out of the maps. Nothing is deleted."""
