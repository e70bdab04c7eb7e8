"""Files of any usual kind, as tables of text."""
