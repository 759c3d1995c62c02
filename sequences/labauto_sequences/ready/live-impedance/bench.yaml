# A two-port VNA that stays on the probes. The standards and the device are connected by hand.
# labauto says what to connect before each sweep. Calibrate the VNA at the ends of its cables first.
name: by hand
vna:
  model: keysight-ena
  address: TCPIP::127.0.0.1::5025::SOCKET  # put your own address here
  ports: 2
wiring:
  vna.1: loop.1
  vna.2: loop.2
