# Maeda, chapter 4 and Table 4.1 (--method half-hidden). The VNA is on the near ends of four wires, ports 1 to 4.
# Six load sets on the far ends give the harness; one more sweep then gives the board behind it.
name: harness-with-board
description: A four-wire harness from its near end, and the board at its far end.
dut:
  ports: 8
  reciprocal: true
  signs:  # the jumpers tie the far ends together, and this gives them all their polarity
    S51: {delay: 3.5 ns}
sweep: {start: 1 MHz, stop: 200 MHz, points: 200, if_bandwidth: 1 kHz, power: 0 dBm}
grade: lab  # how good the parts, connections and calibration are: metrology, lab or economy
noise: 1.0e-4  # of the simulated VNA; give your own, or remove it and set `repeats: 3`
parts:
  r100: {resistor: 100 ohm}
  r270: {resistor: 270 ohm}
  board: {unknown: 4, reciprocal: true}  # add `smooth: auto` if it comes out noisy
steps:
# Three sets with the same load on every wire.
- name: r100
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: vna.3, dut.4: vna.4, dut.5: r100, dut.6: r100, dut.7: r100, dut.8: r100}
- name: open
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: vna.3, dut.4: vna.4, dut.5: open, dut.6: open, dut.7: open, dut.8: open}
- name: short
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: vna.3, dut.4: vna.4, dut.5: short, dut.6: short, dut.7: short, dut.8: short}
# One wire changed.
- name: r270-on-5
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: vna.3, dut.4: vna.4, dut.5: r270, dut.6: r100, dut.7: r100, dut.8: r100}
# Jumpers that chain the wires.
- name: jumpers-56-78
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: vna.3, dut.4: vna.4, dut.5: dut.6, dut.7: dut.8}
- name: jumper-67
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: vna.3, dut.4: vna.4, dut.5: open, dut.6: dut.7, dut.8: open}
# The harness as it is used.
- name: board
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: vna.3, dut.4: vna.4, dut.5: board.1, dut.6: board.2, dut.7: board.3, dut.8: board.4}
