"""`combine`: an n-port from two-port files of its pairs of ports."""
