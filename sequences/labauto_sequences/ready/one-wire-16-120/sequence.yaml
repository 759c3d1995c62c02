# Parmantier, Table 1, configuration 3 (--method two-probes). The line stays on its loads, and two current
# probes move from port to port.
name: one-wire-16-120
description: A one-wire line on 16 and 120 ohm, by two current probes.
dut: {ports: 2, reciprocal: true}
sweep: {start: 1 MHz, stop: 100 MHz, points: 101, spacing: log, if_bandwidth: 10 Hz, power: 0 dBm}
grade: lab  # how good the parts, connections and calibration are: metrology, lab or economy
noise: 2.0e-6  # of the simulated VNA; give your own, or remove it and set `repeats: 3`
parts:
  r16: {resistor: 16 ohm}
  r120: {resistor: 120 ohm}
  # The files are models. Measure each of your probes with `labauto init probe-in-jig`, and give its
  # dut.s2p here, with the uncertainty that its report states.
  # A grade's figure would be large beside their weak coupling, so they state their own.
  injector: {probe: parts/injector.s3p, uncertainty: 0.001}
  receiver: {probe: parts/receiver.s3p, uncertainty: 0.001}
steps:
# Pin 1 of a probe faces the line. Where both are on one wire, the injector is nearer to it.
- name: from-1-to-1
  connect: {dut.1: r16, dut.2: r120, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.1, receiver: dut.1}
  measure: [S21]
- name: from-1-to-2
  connect: {dut.1: r16, dut.2: r120, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.1, receiver: dut.2}
  measure: [S21]
- name: from-2-to-1
  connect: {dut.1: r16, dut.2: r120, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.2, receiver: dut.1}
  measure: [S21]
- name: from-2-to-2
  connect: {dut.1: r16, dut.2: r120, vna.1: injector.3, vna.2: receiver.3}
  clamp: {injector: dut.2, receiver: dut.2}
  measure: [S21]
