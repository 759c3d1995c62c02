"""The one model: an experiment, its netlists, and the sweeps that they give."""
