# The filter's ensemble size against its iterations. See tables/sweep.md and figures/sweep_*.pdf.
study: particles
matrix:
  apertures: [o3i2]
  data: [full]
  seeds: [0, 1, 2]
sweep:
  enkf.particles: [50, 100, 200, 500]
  enkf.iterations: [5, 10, 30]
