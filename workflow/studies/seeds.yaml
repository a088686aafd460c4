# The paper's 54 cases with five draws of the noise and of the particles. See tables/seeds.md.
study: seeds
matrix:
  seeds: [0, 1, 2, 3, 4]
