# A metal bar measured at the Institut Fresnel. Download the file first: see docs/fresnel.md.
# For a file elsewhere, or with another name, add  --config 'measurements={bar: {file: PATH}}'
study: fresnel
matrix:
  shapes: []
  measurements: [bar]
  methods: [gauss-newton]
gauss_newton: {kind: auto, count: auto}   # as `farshape invert` has them
measurements:
  bar:
    file: rectTM_cent.exp       # as downloaded, in the folder where snakemake runs
    format: fresnel
