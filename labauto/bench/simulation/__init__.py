"""A bench of simulated instruments."""
