# Two current probes on a supply lead give the impedance at its end, with no contact to the live circuit.
# The probes, their coupling to each other, the lead and the supply are one unknown three-port, `loop`. Three standards
# in the device's place calibrate it, so no probe needs a file. Move neither the probes nor the lead between steps.
name: live-impedance
description: An impedance in a live circuit, by two current probes and three standards.
dut: {ports: 1}
sweep: {start: 300 kHz, stop: 30 MHz, points: 101, spacing: log, if_bandwidth: 10 Hz, power: 0 dBm}
grade: lab  # how good the standards, connections and calibration are: metrology, lab or economy
noise: 2.0e-6  # of the simulated VNA; give your own, or remove it and set `repeats: 3`
parts:
  # Ports 1 and 2 are the probes' coaxial sides, and port 3 is the lead's end. Most of its values stay open, as nan.
  loop: {unknown: 3, reciprocal: true}
steps:
# SWITCH THE SUPPLY OFF for the three standards: the short would short it, and the match would burn.
- name: supply-off-open
  connect: {vna.1: loop.1, vna.2: loop.2, loop.3: open}
  measure: [S21]
- name: supply-off-short
  connect: {vna.1: loop.1, vna.2: loop.2, loop.3: short}
  measure: [S21]
- name: supply-off-match
  connect: {vna.1: loop.1, vna.2: loop.2, loop.3: match}
  measure: [S21]
# Connect the device, and only then switch on. The probes pass surges to the VNA, so guard its ports with limiters.
- name: supply-on-device
  connect: {vna.1: loop.1, vna.2: loop.2, loop.3: dut.1}
  measure: [S21]
