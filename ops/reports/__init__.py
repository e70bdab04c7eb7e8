"""The validation report, as text and as one HTML file."""
