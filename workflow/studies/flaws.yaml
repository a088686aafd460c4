# Holes, inclusions and cracks, alone and together, with neither kind nor count given: 72 cases.
# The host has lambda = 2, mu = 1 and density 1, so the shear wavelengths are 2 and 1.
study: flaws

matrix:
  shapes:
    [rigid-pear, rigid-egg, rigid-kite, rigid-tile,
     pore, hole, hole-pear, hole-peanut, hole-kite, hole-oval, slot, cave,
     soft-disc, soft-pear, soft-oval, soft-egg, stiff-disc, stiff-peanut, stiff-egg, heavy-pebble,
     crack-short, crack-flat, crack-tilted, crack-steep, crack-long,
     banana, horseshoe,
     two-holes, hole-and-rigid, hole-and-soft, soft-and-stiff, large-and-small, close-pair,
     three-holes, three-kinds, three-in-line]
  apertures: [backscatter, all-round]
  data: [full]
  methods: [gauss-newton]

medium:
  omega: [3.141592653589793, 6.283185307179586]

simulation:
  directions: 24
  incident_waves: [P, S]

apertures:                      # 520 and 576 rows
  backscatter: {arcs: [[0, 180]], incidence: [190, 230, 270, 310, 350]}
  all-round: {arcs: [[0, 360]], incidence: [30, 150, 270]}

gauss_newton: {kind: auto, count: auto, calibration: auto}

poor_start: null

shapes:
  rigid-pear: {named: pear, scale: 0.8, rotation: 15, centre: [1.2, -0.7]}
  rigid-egg: {radius: {constant: 1, cos: [0, 0.17, 0.05]}, scale: 0.5, rotation: 70, centre: [-2, 1]}
  rigid-kite: {named: kite, scale: 0.6, rotation: 100, centre: [0.4, 1.9]}
  rigid-tile:
    radius: {constant: 1, cos: [0, 0, 0, 0.11, 0, 0, 0, 0.025]}
    scale: 0.7
    rotation: 20
    centre: [-1.1, -1.6]

  pore: {named: disc, scale: 0.2, centre: [1.7, 0.6], kind: cavity}
  hole: {named: disc, scale: 0.7, centre: [-0.9, 1.3], kind: cavity}
  hole-pear: {named: pear, centre: [-2, 2], kind: cavity}
  hole-peanut: {named: peanut, rotation: 35, centre: [0.8, -1.8], kind: cavity}
  hole-kite: {named: kite, scale: 0.6, rotation: 250, centre: [2.1, 1.2], kind: cavity}
  hole-oval: {x: {cos: [1.1]}, y: {sin: [0.5]}, rotation: 150, centre: [-1.5, -0.4], kind: cavity}
  slot:
    x: {cos: [0.9, 0, -0.06]}
    y: {sin: [0.3, 0, 0.05]}
    rotation: 20
    centre: [0.3, 0.9]
    kind: cavity
  cave:
    radius: {constant: 1, cos: [0, -0.1, 0.07, 0, 0.03], sin: [0, 0.08, 0.05, -0.04]}
    scale: 1.4
    centre: [0.5, -0.5]
    kind: cavity

  soft-disc:
    {named: disc, scale: 0.6, centre: [1.4, 1.5], kind: inclusion,
     inside: &soft {lambda: 1, mu: 0.4, density: 0.8}}
  soft-pear: {named: pear, scale: 0.9, rotation: 50, centre: [-1.8, -1], kind: inclusion, inside: *soft}
  soft-oval:
    {x: {cos: [0.8]}, y: {sin: [0.45]}, rotation: 65, centre: [0.2, -2.2], kind: inclusion,
     inside: {lambda: 0.9, mu: 0.35, density: 1.1}}
  soft-egg:
    {radius: {constant: 1, cos: [0, 0.17, 0.05]}, scale: 0.5, rotation: 200, centre: [-0.6, 2.3],
     kind: inclusion, inside: {lambda: 0.5, mu: 0.2, density: 0.5}}
  stiff-disc:
    {named: disc, scale: 0.7, centre: [-2.2, 0.3], kind: inclusion,
     inside: &stiff {lambda: 4, mu: 3, density: 1.6}}
  stiff-peanut:
    {named: peanut, rotation: 110, centre: [1, 0], kind: inclusion,
     inside: {lambda: 4, mu: 3, density: 2}}
  stiff-egg:
    {radius: {constant: 1, cos: [0, 0.17, 0.05]}, scale: 0.8, rotation: 320, centre: [1.9, -1.3],
     kind: inclusion, inside: {lambda: 5, mu: 4, density: 1.3}}
  heavy-pebble:
    {radius: {constant: 1, cos: [0, 0.15, 0.08], sin: [0, 0.05, -0.1, 0.04]}, scale: 0.55,
     centre: [-0.4, -0.9], kind: inclusion, inside: {lambda: 3, mu: 1.4, density: 2.4}}

  crack-short: {kind: crack, ends: [[-1.3, 0.8], [-0.9, 1]]}
  crack-flat: {kind: crack, ends: [[0.2, -1.4], [1.6, -1.4]]}
  crack-tilted: {kind: crack, ends: [[1, 1], [2.2, 1.5]]}
  crack-steep: {kind: crack, ends: [[-2, -1.5], [-1.8, -0.4]]}
  crack-long: {kind: crack, ends: [[-1.4, 1.9], [1, 0.5]]}

  # Neither is a star: no point inside sees the whole boundary.
  banana:
    x: {cos: [1.1]}
    y: {cos: [0, 0.4], sin: [0.3]}
    rotation: 10
    centre: [-0.7, 0.4]
    kind: cavity
  horseshoe:
    x: {cos: [0.79, 0, -0.12], sin: [0, 0.15, 0, -0.02]}
    y: {cos: [0, -0.38, 0, 0.03], sin: [0.15, 0, -0.07]}
    scale: 1.2
    rotation: 160
    centre: [1.1, -0.6]

  two-holes:
    obstacles:
      - {named: disc, scale: 0.5, centre: [-1.3, 0.4], kind: cavity}
      - {named: pear, scale: 0.6, centre: [1.2, -0.3], kind: cavity}
  hole-and-rigid:
    obstacles:
      - {named: peanut, scale: 0.9, rotation: 160, centre: [1.5, 1.2], kind: cavity}
      - {named: disc, scale: 0.45, centre: [-1, -0.2]}
  hole-and-soft:
    obstacles:
      - {named: pear, scale: 0.7, rotation: 40, centre: [-1.7, -0.8], kind: cavity}
      - {named: disc, scale: 0.6, centre: [1, -1.1], kind: inclusion, inside: *soft}
  soft-and-stiff:
    obstacles:
      - {named: peanut, scale: 0.9, centre: [-1.4, 1], kind: inclusion, inside: *soft}
      - {named: disc, scale: 0.55, centre: [1.5, 0.2], kind: inclusion, inside: *stiff}
  large-and-small:
    obstacles:
      - {named: pear, rotation: 80, centre: [0.9, 0.2], kind: cavity}
      - {named: disc, scale: 0.2, centre: [-1.8, 0.9], kind: cavity}
  close-pair:
    obstacles:
      - {named: disc, scale: 0.45, centre: [-0.3, -1], kind: cavity}
      - {named: disc, scale: 0.4, centre: [1, -0.8], kind: cavity}

  three-holes:
    obstacles:
      - {named: disc, scale: 0.5, centre: [-2, 0.5], kind: cavity}
      - {named: pear, scale: 0.55, centre: [0.1, -1.2], kind: cavity}
      - {named: peanut, scale: 0.7, rotation: 30, centre: [2, 0.9], kind: cavity}
  three-kinds:
    obstacles:
      - {named: pear, scale: 0.8, centre: [-2, 0], kind: cavity}
      - {named: peanut, scale: 0.9, centre: [1.6, 1], kind: inclusion, inside: *soft}
      - {named: disc, scale: 0.5, centre: [0.2, -1.5]}
  three-in-line:
    obstacles:
      - {named: disc, scale: 0.4, centre: [-2.2, -0.5]}
      - {named: disc, scale: 0.5, centre: [0, 0], kind: inclusion, inside: *stiff}
      - {named: disc, scale: 0.35, centre: [2.1, 0.4], kind: cavity}
