# Parmantier 2.2 and 2.3 (--method deembed). Clamp the probe in its jig, with its side 1 towards wire end 1.
# Put a match on wire end 1, and leave it there. The result, dut.s2p, is the file for `probe:` in other sequences.
name: probe-in-jig
description: A current probe in its jig, for use as a `probe`.
# Port 1 is the probe's coaxial side, and port 2 is wire end 2.
dut: {ports: 2, reciprocal: true}
# Cover the band of every sequence that will use the probe.
sweep: {start: 1 MHz, stop: 100 MHz, points: 101, spacing: log, if_bandwidth: 10 Hz, power: 0 dBm}
grade: lab  # how good the connections and calibration are: metrology, lab or economy
noise: 2.0e-6  # of the simulated VNA; give your own, or remove it and set `repeats: 3`
steps:
- name: in-jig
  connect: {dut.1: vna.1, dut.2: vna.2}
