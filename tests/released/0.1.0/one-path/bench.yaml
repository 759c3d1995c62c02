vna: {model: nanovna-v2, address: COM3}
parts:
  kit_open: {open: 50 fF, delay: 29 ps, uncertainty: 0.002}
  kit_short: {short: 2 pH, delay: 32 ps, uncertainty: 0.002}
  kit_thru: {line: 85 ps, uncertainty: 0.002}
calibration:
  standards: [kit_open, kit_short, match]
  thru: kit_thru
