"""The one judgement of a project's health, and the watch that tells people of it."""
