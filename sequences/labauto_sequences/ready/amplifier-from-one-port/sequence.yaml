# Lin, sections 2.2 and 4.3 (--method aux-only). An open or a short could set an amplifier oscillating, so it only
# ever sees padded three-ports: five of them, at least one a circulator. Each leads from the VNA (pin 1) to the
# input (pin 2) and from the output (pin 3). From pin 3 to pin 2 each must lose more than the amplifier gains.
name: amplifier-from-one-port
description: An amplifier from a one-port VNA, with no reflective load on it.
dut: {ports: 2, active: true, stronger: S21}
sweep: {start: 2 GHz, stop: 4 GHz, points: 101, if_bandwidth: 10 Hz, power: -20 dBm}
max_power: -20 dBm  # keeps the amplifier linear
grade: metrology  # the pads magnify every error, so `lab` would leave about 0.15
noise: 1.0e-5  # of the simulated VNA; give your own, or remove it and set `repeats: 3`
parts:
  # The files are models. Replace each with a measurement of your own part.
  circulator1: {file: parts/circulator1.s3p}
  circulator2: {file: parts/circulator2.s3p}
  splitter1: {file: parts/splitter1.s3p}
  splitter2: {file: parts/splitter2.s3p}
  splitter3: {file: parts/splitter3.s3p}
steps:
- name: circulator1
  connect: {vna.1: circulator1.1, dut.1: circulator1.2, dut.2: circulator1.3}
- name: circulator2
  connect: {vna.1: circulator2.1, dut.1: circulator2.2, dut.2: circulator2.3}
- name: splitter1
  connect: {vna.1: splitter1.1, dut.1: splitter1.2, dut.2: splitter1.3}
- name: splitter2
  connect: {vna.1: splitter2.1, dut.1: splitter2.2, dut.2: splitter2.3}
- name: splitter3
  connect: {vna.1: splitter3.1, dut.1: splitter3.2, dut.2: splitter3.3}
