"""Optimal design: candidate steps, their worth, and the search among them."""
