name: pad
dut: {ports: 2}
sweep: {start: 100 MHz, stop: 500 MHz, points: 5}
noise: 0.0001
steps:
- name: forward
  connect: {dut.1: vna.1, dut.2: vna.2}
- name: reverse
  connect: {dut.1: vna.2, dut.2: vna.1}
