"""`selftest`: the drivers' contract, tried on an owner's instruments, with a transcript that can be replayed."""
