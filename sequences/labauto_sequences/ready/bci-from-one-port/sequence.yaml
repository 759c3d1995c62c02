# Maeda, chapter 3 (--method two-hidden). Only the injection clamp, port 1, meets the VNA. The two ends of the
# wire, ports 2 and 3, get every pair of three resistors. Seven pairs are needed; the other two check them.
name: bci-from-one-port
description: A bulk current injection set-up, all three ports from a one-port VNA and a load matrix.
dut:
  ports: 3
  reciprocal: true
  signs:  # loads cannot show the polarity of a port, so say what you know of it
    S32: {delay: 3.5 ns}  # a wire does not invert
    S21: {delay: 3 ns}  # which way round the clamp is; `polarity: inverted` for the other
sweep: {start: 10 MHz, stop: 400 MHz, points: 79, if_bandwidth: 100 Hz, power: 0 dBm}
grade: lab  # how good the parts, connections and calibration are: metrology, lab or economy
noise: 1.0e-5  # of the simulated VNA; give your own, or remove it and set `repeats: 3`
parts:
  # Around the wire's 150 ohm. Give a resistor's stray `capacitance` if you know it: 1 pF shows at 400 MHz.
  # Loads so alike magnify their own errors, so these are known better than the grade would have it.
  r75: {resistor: 75 ohm, uncertainty: 0.001}
  r150: {resistor: 150 ohm, uncertainty: 0.001}
  r300: {resistor: 300 ohm, uncertainty: 0.001}
steps:
- name: r75-r75
  connect: {dut.1: vna.1, dut.2: r75, dut.3: r75}
- name: r75-r150
  connect: {dut.1: vna.1, dut.2: r75, dut.3: r150}
- name: r75-r300
  connect: {dut.1: vna.1, dut.2: r75, dut.3: r300}
- name: r150-r75
  connect: {dut.1: vna.1, dut.2: r150, dut.3: r75}
- name: r150-r150
  connect: {dut.1: vna.1, dut.2: r150, dut.3: r150}
- name: r150-r300
  connect: {dut.1: vna.1, dut.2: r150, dut.3: r300}
- name: r300-r75
  connect: {dut.1: vna.1, dut.2: r300, dut.3: r75}
- name: r300-r150
  connect: {dut.1: vna.1, dut.2: r300, dut.3: r150}
- name: r300-r300
  connect: {dut.1: vna.1, dut.2: r300, dut.3: r300}
