"""Network arithmetic apart from the fit: conversions, parts, lines and voltages."""
