"""What a column, ``#`` line or array means, from its name and any unit in that name."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from farshape.errors import InputError, unknown
from farshape.files.text import quoted
from farshape.medium import WAVES

_RADIAN = 180 / math.pi
_CYCLE = 2 * math.pi
_ANGLE = {"deg": 1.0, "degree": 1.0, "degrees": 1.0}
_ANGLE |= dict.fromkeys(["rad", "radian", "radians"], _RADIAN)
_PER_SECOND = {"rads": 1.0, "radpers": 1.0, "s1": 1.0}
_HERTZ = {"": 1.0, "hz": 1.0, "hertz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_MODULUS = {"": 1.0, "pa": 1.0, "nm2": 1.0, "kpa": 1e3, "mpa": 1e6, "gpa": 1e9}
_SPEED = {"": 1.0, "ms": 1.0, "mpers": 1.0, "kms": 1e3, "mmus": 1e3, "mmmus": 1e3}
_LENGTH = {"": 1.0, "m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3}
_PLAIN = {"": 1.0}


def _angles(*stems: str) -> str:
    forms = "{0} {0}_angle {0}_angles {0}_direction theta_{0} {0}_theta angle_{0} phi_{0}"
    return " ".join(forms.format(stem) for stem in stems)


def _matrix(wave: str) -> str:
    forms = "{0} u_{0} f_{0} ff_{0} far_{0} far_field_{0} u_inf_{0} u_{0}_inf values_{0} data_{0}"
    return f"{forms} {{0}}_wave".format(wave)


# A field, the factor that each unit needs, and its spellings with the documented one first.
_SPELLINGS: list[tuple[str, dict[str, float], str]] = [
    ("version", _PLAIN, "farshape-data"),
    ("lambda", _MODULUS, "lambda lam lambda_lame lame_lambda lmbda lamda"),
    ("mu", _MODULUS, "mu mu_lame lame_mu shear_modulus"),
    ("density", {"": 1.0, "kgm3": 1.0, "gcm3": 1e3}, "density rho mass_density"),
    ("cp", _SPEED, "cp vp p_speed p_wave_speed p_velocity p_wave_velocity"),
    ("cs", _SPEED, "cs vs s_speed s_wave_speed s_velocity s_wave_velocity shear_speed wave_speed"),
    ("noise", {"": 1.0, "percent": 0.01}, "noise noise_level relative_noise"),
    ("time_factor", _PLAIN, "time_factor time_convention time_dependence"),
    ("orientation", _PLAIN, "orientation"),
    ("omega", _PLAIN | _PER_SECOND, "omega angular_frequency omegas"),
    (
        "omega",
        {unit: _CYCLE * factor for unit, factor in _HERTZ.items()} | _PER_SECOND,
        "frequency freq f hertz hz frequencies freqs",
    ),
    (
        "incident_wave",
        _PLAIN,
        "incident_wave incident_waves incidence_wave inc_wave source_wave incident_type "
        "incident_wave_type incident_mode",
    ),
    (
        "wave",
        _PLAIN,
        "wave waves observed_wave observation_wave obs_wave scattered_wave wave_type",
    ),
    ("incident_deg", _ANGLE, _angles("incident", "incidence", "incidences", "inc")),
    ("observation_deg", _ANGLE, _angles("observation", "observations", "obs", "receiver")),
    ("re", _PLAIN, "re real real_part re_u u_re u_real real_u value_re value_real"),
    ("im", _PLAIN, "im imag imaginary imaginary_part im_u u_im u_imag imag_u value_im value_imag"),
    ("values", _PLAIN, "value"),
    ("values", _PLAIN, "values u u_inf far_field field complex complex_value"),
    ("sigma", _PLAIN, "sigma noise_sigma"),
    ("source_distance", _LENGTH, "source_distance source_range source_radius emitter_distance"),
    ("receiver_distance", _LENGTH, "receiver_distance receiver_range receiver_radius"),
    *((wave, _PLAIN, _matrix(wave)) for wave in WAVES),
]
ANGLES = ("incident_deg", "observation_deg")
VALUES = ("re", "im", "values")


class Meaning(NamedTuple):
    field: str
    units: Mapping[str, float]
    unit: str  # as found in the name; empty when it has none
    rank: int  # 0 from a map, 1 documented, 2 a synonym: the lowest wins

    @property
    def bare_angle(self) -> bool:
        return self.field in ANGLES and not self.unit

    def scale(self, unit: str = "") -> float:
        """The factor from the unit after a value, else from that in the name, to the field's."""
        unit = plain(unit) or self.unit
        if unit in self.units:
            return self.units[unit]
        if not unit or (self.field in (*VALUES, "sigma") and unit not in ("percent", "db")):
            return 1.0
        raise InputError(f'"{self.field}" cannot be given in {quoted(unit)}.')


def plain(name: str) -> str:
    """Without case, spaces or punctuation, and with symbols spelled out."""
    name = unicodedata.normalize("NFKC", name.replace("º", "°")).lower()
    symbols = {"λ": "lambda", "μ": "mu", "ρ": "rho", "ω": "omega", "σ": "sigma", "θ": "theta"}
    symbols |= {"°": "deg", "%": "percent"}
    return "".join(symbols.get(c, c if c.isalnum() else "") for c in name)


_KNOWN = {
    plain(name) + unit: Meaning(field, units, unit, 2 if place else 1)
    for field, units, names in reversed(_SPELLINGS)
    for place, name in reversed(list(enumerate(names.split())))
    for unit in {"", *units}
    if not (len(name) < 2 and unit and not unit.endswith("hz"))
}
del _KNOWN["receiver"]  # with no unit, its number
_KNOWN |= {  # "theta" is the observation's, but only if no other name claims that
    f"{name}{unit}": Meaning("observation_deg", _ANGLE, unit, 3)
    for name in ("theta", "angle")
    for unit in ("", *_ANGLE)
}


def meaning(name: str) -> Meaning | None:
    """What a name such as "Observation (deg)" or "frequency_hz" stands for, if anything."""
    if len(name) > 80:
        return None
    if found := _KNOWN.get(plain(name)):
        return found._replace(rank=found.rank + 3) if found.bare_angle else found
    bracketed = re.fullmatch(r"([^(\[]+)[(\[](.*)[)\]]\s*", name)
    if bracketed and (found := _KNOWN.get(plain(bracketed[1]))):
        return found if found.unit else found._replace(unit=plain(bracketed[2]))
    return None


def meanings(found: Iterable[str], mapped: Mapping[str, str]) -> dict[int, Meaning]:
    """By position, the best claims on each field. ``mapped`` is from our names to the file's.

    A field of a structure, "survey.up", goes by its last part.
    """
    claims = {}
    for place, name in enumerate(found):
        last = name.rpartition(".")[2]
        for ours, theirs in mapped.items():
            if theirs.strip().lower() in (name.strip().lower(), last.strip().lower()):
                claims[place] = _mapped(ours)
        if place not in claims and (guess := meaning(name) or meaning(last)):
            claims[place] = guess
    best: dict[str, int] = {}
    for claim in claims.values():
        best[claim.field] = min(claim.rank, best.get(claim.field, claim.rank))
    return {place: claim for place, claim in claims.items() if claim.rank == best[claim.field]}


def require_mapped(found: Iterable[str], mapped: Mapping[str, str]) -> None:
    names = [name.strip() for name in found if name.strip()]
    present = {part.lower() for name in names for part in (name, name.rpartition(".")[2])}
    for ours, theirs in mapped.items():
        _mapped(ours)
        if theirs.strip().lower() not in present:
            raise unknown("name", theirs, names[:40])


def _mapped(ours: str) -> Meaning:
    if not (found := meaning(ours)):
        documented = [names.split()[0] for _, units, names in _SPELLINGS[1:] if units != _ANGLE]
        angles = [name.replace("deg", unit) for name in ANGLES for unit in ("deg", "rad")]
        raise unknown("name to map", ours, documented + angles)
    return found._replace(rank=0)
