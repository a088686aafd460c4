# A flaw sized from an ultrasonic array's raw traces: see docs/ultrasound.md.
# For a capture of your own, add  --config 'measurements={capture: {file: PATH}}'
study: ultrasound
matrix:
  shapes: []
  measurements: [capture]
  methods: [gauss-newton]
gauss_newton: {kind: auto, count: auto, calibration: auto}
measurements:
  capture:
    file: examples/crack.mfmc
