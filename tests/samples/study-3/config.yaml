# The config of these results, with every default and override applied.
study: sample
matrix:
  shapes: [pear]
  apertures: [o3i1]
  data: [P]
  methods: [eki]
  noise: [0.03]
  seeds: [0]
  measurements: []
sweep:
- locator: [dsm, esm]
baseline: enkf
locator: esm
medium:
  omega: [3.141592653589793]
  lambda: 2.0
  mu: 1.0
  density: 1.0
shapes:
  kite:
    named: kite
    scale: 1.0
    rotation: 0.0
    centre: [-2.0, 3.0]
  peanut:
    named: peanut
    scale: 1.0
    rotation: 0.0
    centre: [-2.0, 3.0]
  pear:
    named: pear
    scale: 1.0
    rotation: 0.0
    centre: [-2.0, 3.0]
apertures:
  o1i1:
    arcs:
    - [0.0, 360.0]
    incidence: [60.0]
  o2i1:
    arcs:
    - [0.0, 180.0]
    incidence: [60.0]
  o3i1:
    arcs:
    - [0.0, 90.0]
    incidence: [60.0]
  o3i2:
    arcs:
    - [0.0, 90.0]
    incidence: [0.0, 22.5, 45.0, 67.5, 90.0]
  o4i2:
    arcs:
    - [0.0, 90.0]
    - [180.0, 270.0]
    incidence: [0.0, 22.5, 45.0, 67.5, 90.0]
  o5i2:
    arcs:
    - [0.0, 45.0]
    - [180.0, 225.0]
    incidence: [0.0, 22.5, 45.0, 67.5, 90.0]
measurements: {}
simulation:
  nodes: 128
  directions: 32
  incident_waves: [P]
  noise_model: gaussian
inversion: {nodes: 64}
poor_start: [0.0, 0.0]
tracking: {}
figures:
  formats: [pdf, png]
methods: {}
locators: {}
noise_models: {}
metrics: {}
esm: {half_width: 5.0, points: 11, radius: 1.0, alpha: 1.0e-05, directions: 64}
enkf: {particles: 500, iterations: 30, modes: 6, smoothness: 1.2, coefficient_sd: 1.0,
  centre_sd: 1.0}
esmda: {particles: 500, iterations: 30, modes: 6, smoothness: 1.2, coefficient_sd: 1.0,
  centre_sd: 1.0}
eki: {particles: 20, iterations: 3, modes: 2, smoothness: 1.2, coefficient_sd: 1.0,
  centre_sd: 1.0}
smoother: {particles: 200, iterations: 14, modes: 16, members: 500}
gauss_newton: {modes: 16, members: 500, kind: rigid, count: 1, calibration: none}
