"""Alert rules, episodes, and the messages that announce them."""
