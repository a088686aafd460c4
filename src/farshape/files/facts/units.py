"""Units, spelled as `plain` leaves them, with the factor to SI or to degrees."""

import math
import re
import unicodedata

Units = dict[str, float]
_SYMBOLS = str.maketrans(
    {"λ": "lambda", "μ": "mu", "ρ": "rho", "ω": "omega", "σ": "sigma", "θ": "theta", "φ": "phi"}
    | {"°": "deg", "%": "percent", "∞": "inf"}
)
_PUNCTUATION = re.compile(r"[\W_]+")


def _units(factors: dict[str, float]) -> Units:
    return {unit: factor for spellings, factor in factors.items() for unit in spellings.split()}


ANGLE = _units({"deg degs degree degrees": 1.0, "rad radian radians": 180 / math.pi})
PER_SECOND = _units({"rads radsec radpers rads1 s1 1s": 1.0})
HERTZ = _units({"hz hertz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12})
MODULUS = _units({"pa nm2": 1.0, "kpa": 1e3, "mpa nmm2": 1e6, "gpa": 1e9})
DENSITY = _units({"kgm3": 1.0, "gcm3 gcc gml kgdm3 tm3": 1e3})
SPEED = _units({"ms ms1 msec mpers": 1.0, "kms mmus mmmus": 1e3, "mms": 1e-3})
LENGTH = _units(
    {
        "m metre metres meter meters": 1.0,
        "km": 1e3,
        "cm centimetre centimetres centimeter centimeters": 1e-2,
        "mm millimetre millimetres millimeter millimeters": 1e-3,
        "um mum micron microns micrometre micrometres micrometer micrometers": 1e-6,
        "nm": 1e-9,
        "inch inches": 0.0254,
        "ft": 0.3048,
    }
)
SHARE = _units({"percent pct": 0.01})
LEVEL = _units({"db linear lin": 1.0})  # decibels are no factor: `values` undoes them
KNOWN = {*ANGLE, *PER_SECOND, *HERTZ, *MODULUS, *DENSITY, *SPEED, *LENGTH, *SHARE, *LEVEL}
# What people write where there is no unit.
NONE = {"", "1", "na", "none", "si", "au", "arb", "rms", "rel", "relative", "dimensionless"}


def plain(name: str) -> str:
    """Without case, spaces or punctuation, and with symbols spelled out."""
    if not name.isascii():
        name = unicodedata.normalize("NFKC", name.replace("º", "°"))
    return _PUNCTUATION.sub("", name.lower().translate(_SYMBOLS))


def is_unit(text: str) -> bool:
    """Whether a word after a number is meant as its unit, even one that is not known."""
    compound = "/" in text and " " not in text.strip()
    return compound or plain(text) in KNOWN or plain(text) in ("psi", "ksi", "bar", "rpm", "px")
