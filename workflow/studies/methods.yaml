# All five methods on the paper's 54 cases. See tables/paired.md, and figures/cost.pdf, time.pdf
# and coverage.pdf.
study: methods
matrix:
  methods: [enkf, esmda, eki, smoother, gauss-newton]
poor_start: null
