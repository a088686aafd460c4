# Location alone: the ESM against direct sampling, the ESM's alpha and radius, and noise up to 20%.
# See tables/locations.md, tables/noise.md, figures/noise.pdf and figures/sweep_*.pdf.
study: location
matrix:
  apertures: [o1i1, o3i1, o4i2]
  data: [full]
  methods: []
  noise: [0.03, 0.1, 0.2]
  seeds: [0, 1]
sweep:                          # a list is the union of its entries
  - {locator: [esm, dsm]}
  - {esm.alpha: [1e-8, 1e-2, 1]}
  - {esm.radius: [0.5, 2]}
