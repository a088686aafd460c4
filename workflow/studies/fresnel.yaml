# A metal bar measured at the Institut Fresnel. Download the file first: see docs/fresnel.md.
study: fresnel
matrix:
  shapes: []
  measurements: [bar]
  methods: [gauss-newton]
measurements:
  bar:
    file: rectTM_cent.exp       # as downloaded, from the folder where snakemake runs
    format: fresnel
