"""Model kinds: what their components are and how they are fitted."""
