"""Measuring the bench itself: what to measure, how, and the bench file that comes of it."""
