# Maeda, chapter 5 and Table 5.1 (--method half-hidden-direct, or half-hidden). Ports 1 and 2 feed a clamp on each
# conductor of a traction cable. Five load sets in place of the source give the cable; the last sweep gives the source.
name: power-cable-with-source
description: A power cable pair through two clamps, and the high-voltage source behind it.
dut:
  ports: 4
  reciprocal: true
  signs:  # which way round the clamps are
    S31: {delay: 8.5 ns}
sweep: {start: 20 MHz, stop: 200 MHz, points: 181, if_bandwidth: 10 Hz, power: 0 dBm}
grade: lab  # how good the parts, connections and calibration are: metrology, lab or economy
noise: 2.0e-6  # of the simulated VNA; give your own, or remove it and set `repeats: 3`
parts:
  r500: {resistor: 500 ohm}
  r1000: {resistor: 1 kohm}
  bridge: {series: 500 ohm}
  source: {unknown: 2, reciprocal: true}
steps:
- name: open
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: open, dut.4: open}
- name: r500
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: r500, dut.4: r500}
- name: r1000
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: r1000, dut.4: r1000}
- name: r500-r1000
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: r500, dut.4: r1000}
- name: bridge
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: bridge.1, dut.4: bridge.2}
# Not in Maeda's table. His loads are much alike, which multiplies every error; this one lies far from them.
- name: short
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: short, dut.4: short}
# The cable as it is used.
- name: source
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: source.1, dut.4: source.2}
