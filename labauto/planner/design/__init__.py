"""Optimal design: candidate steps, the information in each, and the search among them."""
