# The study of Li, Sun and Xu, section 5. docs/config.md describes every key.
# Mappings define and lists select: an overlay merges mappings and replaces lists.

study: paper                    # names results/<study>/ and the MLflow experiment

matrix:                         # every combination is a case
  shapes: [kite, peanut, pear]
  apertures: [o1i1, o2i1, o3i1, o3i2, o4i2, o5i2]
  data: [P, S, full]            # the waves observed: P, S, SH, or full for all of them
  methods: [enkf, gauss-newton] # or [] for location alone
  noise: [0.03]                 # relative to the root mean square of each wave
  seeds: [0]
  measurements: []              # files to invert, from "measurements" below

sweep: {}                       # other keys to vary, as in  enkf.particles: [100, 200, 500]
baseline: enkf                  # the method that the tables' ratios are against

medium:
  lambda: 2                     # Lamé constants; or give the wave speeds cp and cs
  mu: 1
  density: 1
  omega: 3.141592653589793      # one or a list; or give frequency, in hertz

shapes:                         # or other outlines, other kinds, or several obstacles
  kite: {named: kite, centre: [-2, 3]}      # (cos t + 0.65 cos 2t - 0.65, 1.5 sin t)
  peanut: {named: peanut, centre: [-2, 3]}  # radius 0.4 sqrt(4 cos^2 t + sin^2 t)
  pear: {named: pear, centre: [-2, 3]}      # radius (5 + sin 3t) / 6

apertures:                      # arcs observed, and directions of incidence, in degrees
  o1i1: {arcs: [[0, 360]], incidence: [60]}
  o2i1: {arcs: [[0, 180]], incidence: [60]}
  o3i1: {arcs: [[0, 90]], incidence: [60]}
  o3i2: {arcs: [[0, 90]], incidence: [0, 22.5, 45, 67.5, 90]}
  o4i2: {arcs: [[0, 90], [180, 270]], incidence: [0, 22.5, 45, 67.5, 90]}
  o5i2: {arcs: [[0, 45], [180, 225]], incidence: [0, 22.5, 45, 67.5, 90]}

measurements: {}                # as in  survey: {file: examples/survey.csv}

simulation:
  nodes: 128                    # on the boundary, for making the data
  directions: 64                # on the whole circle; an aperture keeps those in its arcs
  incident_waves: [P]           # P, S or SH; an aperture may list its own
  noise_model: gaussian         # or uniform

inversion:
  nodes: 64                     # on the boundary, for the filter's forward solves

locator: esm                    # or dsm, direct sampling

# From here on, lengths are in half shear wavelengths, which are the paper's units.
esm:
  half_width: 5                 # the search box is [-5, 5] x [-5, 5]; or give box, in the shapes' units
  points: 101                   # along each side of it
  radius: 1                     # of the sampling disc
  alpha: 1e-5                   # Tikhonov regularisation
  directions: 64                # of the plane waves on the disc

enkf:
  particles: 500
  iterations: 30
  modes: 6                      # M, in the Fourier series of the log radius
  smoothness: 1.2               # s: mode m is damped by m^-s
  coefficient_sd: 1             # of the prior of each Fourier coefficient
  centre_sd: 1                  # of the prior of the centre, about the ESM location

# These three run if matrix.methods lists them. The first two also take the filter's other keys.
esmda: {particles: 500, iterations: 30}
eki: {particles: 200, iterations: 50}
smoother: {particles: 200, iterations: 14, modes: 16, members: 500}

gauss_newton:
  modes: 16                     # in the Fourier series of the log radius
  members: 500                  # boundaries drawn for the band
  kind: rigid                   # as the paper assumes; auto, the default, finds it from the data
  count: 1                      # the same for the number of obstacles
  calibration: none             # the same for the instrument; or frequency, turntable or channel

poor_start: [0, 0]              # figure 4's start, in the shapes' units; null leaves it out

figures:
  formats: [pdf, png]           # also svg and eps
  style: null                   # a Matplotlib style file, laid over farshape's
  width_mm: null                # of a figure; text keeps its size in points

tracking:
  uri: null                     # an MLflow server; else MLFLOW_TRACKING_URI; else results/mlflow.db
