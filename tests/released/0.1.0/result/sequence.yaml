name: three-port
dut: {ports: 3, reciprocal: true}
sweep: {start: 100 MHz, stop: 500 MHz, points: 5, power: -100 dBm}
noise: 0.0001
drift: {step: open}
parts:
  r100: {resistor: 100 ohm, tolerance: 1 %}
  antenna: {unknown: 1}
steps:
- name: open
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: open}
- name: short
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: short}
- name: match
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: match}
- name: r100
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: r100}
- name: antenna
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: antenna}
