"""Smoothing over frequency."""
