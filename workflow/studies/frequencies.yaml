# The paper's hardest case (the kite, P data, aperture o3i1) at one frequency and at three.
study: frequencies

matrix:
  shapes: [kite]
  apertures: [o3i1, o3i1-three]
  data: [P]
  methods: [gauss-newton]
  seeds: [0, 1, 2, 3, 4]

apertures:
  o3i1-three: {arcs: [[0, 90]], incidence: [60], frequency: [0.5, 1, 1.5]}  # omega = π, 2π, 3π

poor_start: null
