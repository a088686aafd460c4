"""The solid around the obstacle, and the waves that travel in it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from farshape.errors import InputError, require_positive


class Wave(NamedTuple):
    physics: str  # its module in farshape.forward; a wave scatters into those of its own physics
    compressional: bool


WAVES = {
    "P": Wave("elastic", compressional=True),
    "S": Wave("elastic", compressional=False),
    "SH": Wave("antiplane", compressional=False),
}


@dataclass(frozen=True, kw_only=True)
class Medium:
    """An isotropic solid: Lamé constants and density, in any consistent units.

    SH waves need no ``lam``.

    >>> Medium(lam=2, mu=1).speed("P")
    2.0
    """

    lam: float | None = None
    mu: float
    density: float = 1.0

    def __post_init__(self) -> None:
        require_positive("mu", self.mu)
        require_positive("density", self.density)
        if self.lam is not None and not 0 < self.lam + self.mu < math.inf:
            raise InputError(
                f"impossible medium: lambda + mu must be positive, found lambda = {self.lam:g} "
                f"and mu = {self.mu:g}."
            )

    @classmethod
    def from_speeds(cls, *, cs: float, cp: float | None = None, density: float = 1.0) -> "Medium":
        """The medium with shear speed ``cs`` and compressional speed ``cp``."""
        require_positive("cs", cs)
        if cp is None:
            return cls(mu=density * cs * cs, density=density)
        require_positive("cp", cp)
        if cp <= cs:
            raise InputError(
                f"impossible medium: cp must exceed cs, found cp = {cp:g} and cs = {cs:g}."
            )
        mu = density * cs * cs
        return cls(lam=density * cp * cp - 2 * mu, mu=mu, density=density)

    def speed(self, wave: str) -> float:
        if not WAVES[wave].compressional:
            return math.sqrt(self.mu / self.density)
        if self.lam is None:
            raise InputError("P and S waves need lambda (or cp) as well as mu (or cs).")
        return math.sqrt((self.lam + 2 * self.mu) / self.density)
