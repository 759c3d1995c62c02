# Maeda, chapter 2 (--method one-hidden). Port 1 feeds the injection clamp, and ports 2 and 3 are the ends of
# the wire. Port 3 stands for the ECU, where no VNA cable may go, so it only gets three resistors in turn.
name: bci-from-two-ports
description: A bulk current injection set-up, with one of its three ports out of reach.
dut:
  ports: 3
  reciprocal: true
  signs:  # loads cannot show the polarity of port 3, but a wire does not invert
    S32: {delay: 3.5 ns}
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
- name: r75
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: r75}
- name: r150
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: r150}
- name: r300
  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: r300}
