# Why the filter misses the kite: its modes against its iterations. See tables/sweep.md.
study: kite
matrix:
  shapes: [kite]
  apertures: [o1i1, o3i2, o4i2]
  data: [full]
  methods: [enkf]
  seeds: [0, 1, 2]
sweep:
  enkf.modes: [6, 12, 20]
  enkf.iterations: [6, 30]
poor_start: null
