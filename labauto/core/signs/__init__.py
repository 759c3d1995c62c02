"""The 180° ambiguities: which ports flip together, and how each sign is followed and settled."""
