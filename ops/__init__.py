"""What people touch: commands, the web server, metrics and the demo."""
