# Parmantier, Table 2, configuration 2 (--method two-probes). The line stays on its loads, and two current
# probes move from port to port. Ports 1 and 2 are one end, and 3 and 4 the other.
name: two-wire-mixed
description: A two-wire line on 50, 120, 10 and 16 ohm, by two current probes.
dut: {ports: 4, reciprocal: true}
sweep: {start: 1 MHz, stop: 100 MHz, points: 101, spacing: log, if_bandwidth: 10 Hz, power: 0 dBm}
grade: lab  # how good the parts, connections and calibration are: metrology, lab or economy
noise: 2.0e-6  # of the simulated VNA; give your own, or remove it and set `repeats: 3`
parts:
  r50: {resistor: 50 ohm}
  r120: {resistor: 120 ohm}
  r10: {resistor: 10 ohm}
  r16: {resistor: 16 ohm}
  # The files are models. Measure each of your probes with `labauto init probe-in-jig`, and give its
  # dut.s2p here, with the uncertainty that its report states.
  # A grade's figure would be large beside their weak coupling, so they state their own.
  injector: {probe: parts/injector.s3p, uncertainty: 0.001}
  receiver: {probe: parts/receiver.s3p, uncertainty: 0.001}
steps:
# Pin 1 of a probe faces the line. Where both are on one wire, the injector is nearer to it.
- name: from-1-to-1
  connect: {dut.1: r50, dut.2: r120, dut.3: r10, dut.4: r16, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.1, receiver: dut.1}
  measure: [S21]
- name: from-1-to-2
  connect: {dut.1: r50, dut.2: r120, dut.3: r10, dut.4: r16, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.1, receiver: dut.2}
  measure: [S21]
- name: from-1-to-3
  connect: {dut.1: r50, dut.2: r120, dut.3: r10, dut.4: r16, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.1, receiver: dut.3}
  measure: [S21]
- name: from-1-to-4
  connect: {dut.1: r50, dut.2: r120, dut.3: r10, dut.4: r16, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.1, receiver: dut.4}
  measure: [S21]
- name: from-2-to-1
  connect: {dut.1: r50, dut.2: r120, dut.3: r10, dut.4: r16, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.2, receiver: dut.1}
  measure: [S21]
- name: from-2-to-2
  connect: {dut.1: r50, dut.2: r120, dut.3: r10, dut.4: r16, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.2, receiver: dut.2}
  measure: [S21]
- name: from-2-to-3
  connect: {dut.1: r50, dut.2: r120, dut.3: r10, dut.4: r16, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.2, receiver: dut.3}
  measure: [S21]
- name: from-2-to-4
  connect: {dut.1: r50, dut.2: r120, dut.3: r10, dut.4: r16, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.2, receiver: dut.4}
  measure: [S21]
- name: from-3-to-1
  connect: {dut.1: r50, dut.2: r120, dut.3: r10, dut.4: r16, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.3, receiver: dut.1}
  measure: [S21]
- name: from-3-to-2
  connect: {dut.1: r50, dut.2: r120, dut.3: r10, dut.4: r16, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.3, receiver: dut.2}
  measure: [S21]
- name: from-3-to-3
  connect: {dut.1: r50, dut.2: r120, dut.3: r10, dut.4: r16, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.3, receiver: dut.3}
  measure: [S21]
- name: from-3-to-4
  connect: {dut.1: r50, dut.2: r120, dut.3: r10, dut.4: r16, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.3, receiver: dut.4}
  measure: [S21]
- name: from-4-to-1
  connect: {dut.1: r50, dut.2: r120, dut.3: r10, dut.4: r16, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.4, receiver: dut.1}
  measure: [S21]
- name: from-4-to-2
  connect: {dut.1: r50, dut.2: r120, dut.3: r10, dut.4: r16, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.4, receiver: dut.2}
  measure: [S21]
- name: from-4-to-3
  connect: {dut.1: r50, dut.2: r120, dut.3: r10, dut.4: r16, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.4, receiver: dut.3}
  measure: [S21]
- name: from-4-to-4
  connect: {dut.1: r50, dut.2: r120, dut.3: r10, dut.4: r16, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.4, receiver: dut.4}
  measure: [S21]
