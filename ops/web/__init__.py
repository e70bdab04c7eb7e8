"""The read-only web server."""
