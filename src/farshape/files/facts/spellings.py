"""The fields of a data set, and the names that people give them."""

import math

from farshape.files.facts import units
from farshape.files.facts.units import Units

MEDIUM = ("lambda", "mu", "density", "cp", "cs")
ANGLES = ("incident_deg", "observation_deg")
DISTANCES = ("source_distance", "receiver_distance")
PER_FILE = ("version", *MEDIUM, "noise", "orientation")  # one value for the whole file
COLUMNS = ("omega", "incident_wave", "wave", *ANGLES, "sigma", *DISTANCES)
FACTS = (*PER_FILE, "time_factor", *COLUMNS)
VALUE_FIELDS = ("values", "re", "im", "magnitude", "phase")
EQUIVALENTS = {"mu": "cs", "cs": "mu", "lambda": "cp", "cp": "lambda"}  # either gives the other

WAVE_NAMES = {"P": "P", "S": "S", "SH": "SH", "SV": "S", "L": "P", "T": "S"}
WAVE_NAMES |= dict.fromkeys(["LONGITUDINAL", "COMPRESSIONAL", "PRESSURE"], "P")
WAVE_NAMES |= dict.fromkeys(["SHEAR", "TRANSVERSE"], "S")


def _each(forms: str, stems: str) -> str:
    return " ".join(forms.format(stem) for stem in stems.split())


def _angles(stems: str) -> str:
    forms = "{0} {0}_angle {0}_angles {0}_direction theta_{0} {0}_theta angle_{0} phi_{0}"
    return _each(f"{forms} angle_of_{{0}}", stems)


def _speeds(letters: str, words: str) -> str:
    named = "{0}_speed {0}_wave_speed {0}_velocity {0}_wave_velocity"
    return f"{_each('c{0} v{0}', letters)} {_each(named, f'{letters} {words}')}"


_CYCLES = {unit: 2 * math.pi * factor for unit, factor in ({"": 1.0} | units.HERTZ).items()}
# A field, the factor that each unit needs, and its spellings with the documented one first.
SPELLINGS: list[tuple[str, Units, str]] = [
    ("version", {}, "farshape-data"),
    ("lambda", units.MODULUS, "lambda lam lambda_lame lame_lambda lmbda lamda"),
    ("mu", units.MODULUS, "mu mu_lame lame_mu shear_modulus"),
    ("density", units.DENSITY, "density rho rho0 mass_density"),
    ("cp", units.SPEED, _speeds("p l", "longitudinal compressional")),
    ("cs", units.SPEED, _speeds("s t", "shear transverse") + " wave_speed"),
    ("noise", units.SHARE, "noise noise_level relative_noise relative_noise_level"),
    (
        "time_factor",
        {},
        "time_factor time_convention time_dependence time_dependency time_sign "
        "time_harmonic_factor time_harmonic_convention",
    ),
    ("orientation", {}, "orientation"),
    ("omega", units.PER_SECOND, "omega angular_frequency omegas"),
    ("omega", _CYCLES | units.PER_SECOND, "frequency freq f hertz hz frequencies freqs"),
    (
        "incident_wave",
        {},
        "incident_wave incident_waves incidence_wave inc_wave source_wave incident_type "
        "incident_wave_type incident_mode",
    ),
    ("wave", {}, "wave waves observed_wave observation_wave obs_wave scattered_wave wave_type"),
    ("incident_deg", units.ANGLE, _angles("incident incidence incidences inc") + " theta_i"),
    ("observation_deg", units.ANGLE, _angles("observation observations obs receiver")),
    ("values", units.LEVEL, "value"),
    ("re", {}, "re real real_part"),
    ("im", {}, "im imag imaginary imaginary_part"),
    ("magnitude", units.LEVEL, "magnitude mag abs amplitude amp modulus gain level"),
    ("phase", units.ANGLE, "phase phase_angle arg argument"),
    ("sigma", {}, "sigma noise_sigma"),
    (
        "source_distance",
        units.LENGTH,
        "source_distance source_range source_radius emitter_distance",
    ),
    ("receiver_distance", units.LENGTH, "receiver_distance receiver_range receiver_radius"),
]
# What the values are called, alone or beside the name of a part, as in "u_re" and "P phase".
ANY_WAVE = "value values u u_inf far_field field complex complex_value"
ONE_WAVE = (
    "{0} u_{0} f_{0} ff_{0} far_{0} far_field_{0} u_inf_{0} u_{0}_inf values_{0} value_{0} "
    "data_{0} {0}_wave"
)
WAVE_LETTERS = ("P", "S", "SH")
ULTRASONIC_LETTERS = ("L", "T", "SV")  # names that other things have too: a length, a table
SOME_ANGLE = ("theta", "angle")  # the observation's, but only if no other name may be that
# What a statement of a unit may be about, beside a single field.
SUBJECTS = {
    word: fields
    for words, fields in {
        "angle angles angular direction directions": ANGLES,
        "length lengths distance distances coordinates dimensions positions": DISTANCES,
        "speed speeds velocity velocities": ("cp", "cs"),
        "moduli modulus constants": ("lambda", "mu"),
        "phases": ("phase",),
        "magnitudes amplitudes": ("magnitude",),
    }.items()
    for word in words.split()
}
