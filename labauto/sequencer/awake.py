"""Keeping the computer from going to sleep in the middle of a run."""

import contextlib
from collections.abc import Iterator


@contextlib.contextmanager
def kept_awake() -> Iterator[None]:
    """The screen may still lock. Where the system offers no way, as without a desktop, the run goes on all the same."""
    stack = contextlib.ExitStack()
    with contextlib.suppress(Exception):
        from wakepy import keep

        stack.enter_context(keep.running(on_fail="pass"))
    try:
        yield
    finally:
        with contextlib.suppress(Exception):
            stack.close()
