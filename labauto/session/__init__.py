"""The record of a run, `session.sqlite`, and what is done with it offline. See `docs/reference/session-format.md`."""
