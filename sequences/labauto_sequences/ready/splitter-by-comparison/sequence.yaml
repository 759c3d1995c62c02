# Lin, sections 2.3 and 4.4 (--method sign-comparison). An open and a short give every value but for its sign.
# A cable between two ports then tells the signs. That method needs to know the cable only roughly; `auto` also
# fits the cable's sweeps, so state its `uncertainty`.
name: splitter-by-comparison
description: A power splitter from a one-port VNA, an open, a short and a cable.
dut: {ports: 3, reciprocal: true}
sweep: {start: 2 GHz, stop: 10 GHz, points: 201, if_bandwidth: 100 Hz, power: -5 dBm}
grade: lab  # how good the parts, connections and calibration are: metrology, lab or economy
noise: 1.0e-5  # of the simulated VNA; give your own, or remove it and set `repeats: 3`
parts:
  cable: {line: 0.7 ns, uncertainty: 0.05}
steps:
- name: vna-open-open
  connect: {dut.1: vna.1, dut.2: open, dut.3: open}
- name: vna-short-open
  connect: {dut.1: vna.1, dut.2: short, dut.3: open}
- name: vna-short-short
  connect: {dut.1: vna.1, dut.2: short, dut.3: short}
- name: vna-open-short
  connect: {dut.1: vna.1, dut.2: open, dut.3: short}
- name: open-vna-short
  connect: {dut.1: open, dut.2: vna.1, dut.3: short}
- name: open-vna-open
  connect: {dut.1: open, dut.2: vna.1, dut.3: open}
- name: open-open-vna
  connect: {dut.1: open, dut.2: open, dut.3: vna.1}
# The comparisons.
- name: cable-23
  connect: {dut.1: vna.1, dut.2: cable.1, dut.3: cable.2}
- name: cable-13
  connect: {dut.1: cable.1, dut.2: vna.1, dut.3: cable.2}
