"""The console: a page in the browser that follows a run, and asks what the terminal would."""
