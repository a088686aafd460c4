# Whichever files you have of the Institut Fresnel's set of 2001: see docs/fresnel.md.
# Put them in a folder "fresnel" where snakemake runs, under any names, or add
#   --config 'measurements={targets: {files: FOLDER}}'
# The answers are in results/fresnel/tables/measured.md and figures/measured.png.
study: fresnel
matrix:
  shapes: []
  measurements: [bar, targets]
  methods: [gauss-newton]
gauss_newton: {kind: auto, count: auto, calibration: auto}   # as `farshape invert` has them
measurements:
  targets:                      # each is named after its file
    files: [fresnel, "*.exp", "*T[EM]_*.txt"]
    format: fresnel
  bar:                          # the metal bar, if it lies beside the Snakefile
    files: rectTM_cent.exp
    format: fresnel
