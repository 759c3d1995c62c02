# Guo and others (--method deembed). A three-phase motor is reached only through its bus bar, whose three bars are
# coupled, so they cannot be removed one by one. With the bar known as a six-port, one sweep is enough.
name: coupled-fixture
description: A three-phase motor behind a coupled bus bar.
dut: {ports: 3, reciprocal: true}
sweep: {start: 100 kHz, stop: 120 MHz, points: 201, spacing: log, if_bandwidth: 1 kHz, power: 0 dBm}
grade: lab  # how good the parts, connections and calibration are: metrology, lab or economy
noise: 1.0e-4  # of the simulated VNA; give your own, or remove it and set `repeats: 3`
parts:
  # The file is a model. Replace it with a measurement or a field simulation of your own fixture.
  bar: {file: parts/bus-bar.s6p}  # outer ends 1 to 3, inner ends 4 to 6
steps:
- name: through-the-bar
  connect: {vna.1: bar.1, vna.2: bar.2, vna.3: bar.3, dut.1: bar.4, dut.2: bar.5, dut.3: bar.6}
