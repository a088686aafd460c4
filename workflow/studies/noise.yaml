# Error against noise, from 1% to 20%. See figures/noise.pdf and tables/noise.md.
study: noise
matrix:
  apertures: [o1i1, o4i2]
  data: [full]
  noise: [0.01, 0.03, 0.05, 0.1, 0.2]
  seeds: [0, 1, 2]
