# A short pass from shapes to MLflow, to check an installation. Its filter is too small to trust.
study: smoke
matrix:
  shapes: [kite]
  apertures: [o1i1, o3i2]
  data: [P]
enkf: {particles: 100, iterations: 8}
gauss_newton: {members: 100}
