"""Weighted least squares at each frequency, and its uncertainty."""
