# The functions of examples/mine.py against the paper's filter. See tables/sweep.md and
# figures/sweep_methods.least-squares.modes.pdf.
study: mine
matrix:
  apertures: [o4i2]
  data: [full]
  methods: [enkf, least-squares]
  seeds: [0, 1]
locator: backpropagation
simulation: {noise_model: phase-jitter}
sweep:
  methods.least-squares.modes: [2, 4, 8]

# Each key beside "function" is a setting, which the function gets in a dictionary.
methods:
  least-squares: {function: examples/mine.py:least_squares_star, modes: 8, smoothness: 1.5}
locators:
  backpropagation: {function: examples/mine.py:backpropagation}
noise_models:
  phase-jitter: {function: examples/mine.py:phase_jitter}
metrics:
  area_error: {function: examples/mine.py:area_error}
