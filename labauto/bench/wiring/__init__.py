"""What is connected to what on a bench, and the parts behind those names."""
