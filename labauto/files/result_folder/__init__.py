"""The folder in which a result is kept."""
