# Lin, section 4.2 and Table 4.1 (--method port-reduction). With only reciprocal parts, four devices fit these
# sweeps exactly. One of them is passive and turns the stated way, provided that the loads are padded.
name: circulator-from-one-port
description: A circulator from a one-port VNA, through a splitter.
dut: {ports: 3, stronger: S21}  # it passes from port 1 to port 2
sweep: {start: 2 GHz, stop: 4 GHz, points: 101, if_bandwidth: 100 Hz, power: -5 dBm}
grade: lab  # how good the parts, connections and calibration are: metrology, lab or economy
noise: 1.0e-5  # of the simulated VNA; give your own, or remove it and set `repeats: 3`
parts:
  # The files are models. Replace each with a measurement of your own part.
  g1a: {file: parts/short-3db.s1p}  # a short behind a 3 dB attenuator, and so on
  g2a: {file: parts/open-5db.s1p}
  g2b: {file: parts/short-6db.s1p}
  g3a: {file: parts/open-3db.s1p}
  g3b: {file: parts/short-adapter.s1p}
  aux: {file: parts/splitter.s3p}  # with the cable and adapter that lead to the device
steps:
# Ports 1 and 3 as a two-port, with g2a on port 2.
- name: vna-g2a-g3a
  connect: {dut.1: vna.1, dut.2: g2a, dut.3: g3a}
- name: vna-g2a-g3b
  connect: {dut.1: vna.1, dut.2: g2a, dut.3: g3b}
- name: g1a-g2a-vna
  connect: {dut.1: g1a, dut.2: g2a, dut.3: vna.1}
- name: aux-g2a-aux
  connect: {vna.1: aux.1, dut.1: aux.2, dut.2: g2a, dut.3: aux.3}
# Ports 1 and 3 as a two-port, with g2b on port 2.
- name: vna-g2b-g3a
  connect: {dut.1: vna.1, dut.2: g2b, dut.3: g3a}
- name: vna-g2b-g3b
  connect: {dut.1: vna.1, dut.2: g2b, dut.3: g3b}
- name: g1a-g2b-vna
  connect: {dut.1: g1a, dut.2: g2b, dut.3: vna.1}
- name: aux-g2b-aux
  connect: {vna.1: aux.1, dut.1: aux.2, dut.2: g2b, dut.3: aux.3}
# Ports 1 and 2, with g3a on port 3. Two of its four sweeps are above.
- name: g1a-vna-g3a
  connect: {dut.1: g1a, dut.2: vna.1, dut.3: g3a}
- name: aux-aux-g3a
  connect: {vna.1: aux.1, dut.1: aux.2, dut.2: aux.3, dut.3: g3a}
