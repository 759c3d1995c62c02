"""From the netlists of a sequence to throws and connections by hand."""
