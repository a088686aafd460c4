# Ten obstacles that the paper does not have, under P and S incidence: 60 cases.
# Each is known to be one rigid obstacle, as in config.yaml. To search without that knowledge, add
# --config 'gauss_newton={kind: auto, count: auto}'
study: shapes

matrix:
  shapes: [pebble, boulder, egg, tile, block, needle, slab, clover, starfish, gear]
  apertures: [ring, half]
  data: [P, S, full]
  methods: [gauss-newton]

shapes:
  pebble:
    radius: {constant: 1, cos: [0, 0.15, 0.08], sin: [0, 0.05, -0.1, 0.04]}
    scale: 0.3
    centre: [2.4, -1.5]
  boulder:
    radius: {constant: 1, cos: [0, -0.1, 0.07, 0, 0.03], sin: [0, 0.08, 0.05, -0.04]}
    scale: 1.8
    centre: [-0.8, 0.6]
  egg: {radius: {constant: 1, cos: [0, 0.17, 0.05]}, scale: 0.9, rotation: 125, centre: [0.3, 2.8]}
  tile:
    radius: {constant: 1, cos: [0, 0, 0, 0.11, 0, 0, 0, 0.025]}
    scale: 0.6
    rotation: 20
    centre: [-2, -2]
  block:
    radius: {constant: 1, cos: [0, 0, 0, 0.12, 0, 0, 0, 0.03, 0, 0, 0, 0.008]}
    scale: 1.7
    rotation: 55
    centre: [1.2, 0.9]
  needle: {x: {cos: [1]}, y: {sin: [0.3]}, rotation: 140, centre: [1.9, 2.1]}
  slab: {x: {cos: [2]}, y: {sin: [0.8]}, rotation: 25, centre: [-1.4, -0.5]}
  clover: {radius: {constant: 1, cos: [0, 0, 0, 0.25]}, scale: 0.8, rotation: 10, centre: [0, -2.9]}
  starfish:
    radius: {constant: 1, cos: [0, 0, 0, 0, 0.22]}
    scale: 1.3
    rotation: 31
    centre: [-2.5, 1]
  gear:
    radius: {constant: 1, cos: [0, 0, 0, 0, 0, 0, 0, 0.1]}
    scale: 2
    rotation: 7
    centre: [0.7, -1.1]

apertures:
  ring: {arcs: [[0, 360]], incidence: [60], incident_waves: [P, S]}
  half: {arcs: [[0, 180]], incidence: [0, 45, 90], incident_waves: [P, S]}

poor_start: null
