name: pad
dut: {ports: 2, reciprocal: true}
sweep: {start: 100 MHz, stop: 500 MHz, points: 5, power: -60 dBm}
noise: 0.0001
parts:
  r100: {resistor: 100 ohm}
  r25: {resistor: 25 ohm}
  r200: {resistor: 200 ohm}
steps:
- name: open
  connect: {dut.1: vna.1, dut.2: open}
- name: short
  connect: {dut.1: vna.1, dut.2: short}
- name: match
  connect: {dut.1: vna.1, dut.2: match}
- name: r100
  connect: {dut.1: vna.1, dut.2: r100}
- name: r25
  connect: {dut.1: vna.1, dut.2: r25}
- name: r200
  connect: {dut.1: vna.1, dut.2: r200}
