"""From local fits to the best solution over the band."""
