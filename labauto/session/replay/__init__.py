"""From a record to an estimate, or to ordinary files."""
