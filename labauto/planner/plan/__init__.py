"""`labauto plan`."""
