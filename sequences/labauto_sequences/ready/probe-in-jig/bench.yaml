# A two-port VNA, with its port 1 on the probe and its port 2 on the jig.
# labauto says what to connect before each sweep. Calibrate the VNA at the ends of its cables first.
name: by hand
vna:
  model: keysight-ena
  address: TCPIP::127.0.0.1::5025::SOCKET  # put your own address here
  ports: 2
