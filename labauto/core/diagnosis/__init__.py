"""What is wrong or left open, and what would cure it."""
