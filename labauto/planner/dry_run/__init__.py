"""Whether a sequence can work, with no instrument."""
