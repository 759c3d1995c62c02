"""`labauto check`."""
