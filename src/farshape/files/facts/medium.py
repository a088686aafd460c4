"""The medium, from whichever of its constants and speeds are stated."""

import math

from farshape.errors import InputError
from farshape.files.facts import units
from farshape.files.facts.parse import Fact, Facts
from farshape.files.facts.spellings import MEDIUM
from farshape.medium import Medium

# From a soft gel to diamond, with room to spare, in m/s.
_SOLID_SPEEDS = (0.3, 20_000.0)
_PASCALS = 1e6  # a larger modulus is hardly meant in scaled units


def medium_of(facts: Facts) -> Medium:
    lam, mu, density, cp, cs = (facts.get(name, Fact(None)).value for name in MEDIUM)
    if mu is None and cs is None:
        raise InputError(
            'the medium is missing. Give "lambda" and "mu" (with "density", unless it is 1) or '
            'the speeds "cp" and "cs", in the file ("# mu: 8e10") or as flags (--mu 8e10). '
            "SH waves need only mu or cs."
        )
    _require_units(facts)
    density = density or 1.0
    mu = mu or density * cs * cs
    if lam is None and cp is not None:
        Medium.from_speeds(cs=cs or math.sqrt(mu / density), cp=cp)  # words its faults in speeds
        lam = density * cp * cp - 2 * mu
    medium = Medium(lam=lam, mu=mu, density=density)
    for name, wave in (("cs", "S"), ("cp", "P")):
        if name in facts and not math.isclose(facts[name].value, medium.speed(wave), rel_tol=0.01):
            raise facts[name].error(
                f'"{name}" is {facts[name].value:g}, but the Lamé constants and density give '
                f"{medium.speed(wave):g}. Give the constants or the speeds."
            )
    return medium


def length_unit_of(facts: Facts) -> str | None:
    """The metre if a speed or a modulus had a unit, since those are converted to SI."""
    return "m" if any(facts[name].unit for name in ("cs", "mu") if name in facts) else None


def medium_notes(facts: Facts, medium: Medium) -> list[str]:
    """A warning if the constants look like SI, and give a speed that no solid has."""
    if "mu" not in facts or "cs" in facts:
        return []
    stated = any(facts[name].unit for name in ("mu", "density") if name in facts)
    speed, (low, high) = medium.speed("S"), _SOLID_SPEEDS
    unscaled = "density" not in facts and medium.mu > _PASCALS
    if not (unscaled or (stated and not low < speed < high)):
        return []
    default = "" if "density" in facts else " (the default)"
    return [
        f"A shear modulus of {medium.mu:g} and a density of {medium.density:g}{default} give a "
        f"shear speed of {speed:.4g}. Check their units, or give the speeds with --cp and --cs."
    ]


def _require_units(facts: Facts) -> None:
    for name in ("mu", "lambda"):
        if name in facts and facts[name].unit and "density" not in facts:
            raise facts[name].error(
                f'"{name}" has a unit, so a density is needed: the default of 1 suits only scaled '
                'units. Give it in the file ("# density: 7850 kg/m3") or with --density.'
            )
    # In "lambda = 112, mu = 80 GPa" the unit may be meant for both.
    for pair, scales in ((("lambda", "mu"), units.MODULUS), (("cp", "cs"), units.SPEED)):
        for bare, other in (pair, pair[::-1]):
            if bare in facts and other in facts and not facts[bare].unit:
                factor = scales.get(facts[other].unit, 1.0)
                if (
                    factor > 1
                    and 0 < abs(facts[bare].value) < abs(facts[other].value) / factor**0.5
                ):
                    raise facts[bare].error(
                        f'"{bare}" is {facts[bare].value:g} with no unit, far below "{other}", '
                        "which has one. Give each its unit."
                    )
