"""Designing a sequence (`plan`, `design`), and trying one without instruments (`dry_run` before a run, `check`)."""
