"""Calibration on the host."""
