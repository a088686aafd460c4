"""The kinds of obstacle, one to a module. Nothing outside a kind's module tells them apart."""

from farshape.forward.kinds.cavity import Cavity
from farshape.forward.kinds.crack import Crack
from farshape.forward.kinds.inclusion import Inclusion
from farshape.forward.kinds.kind import Kind
from farshape.forward.kinds.rigid import Rigid

KINDS: dict[str, Kind] = {kind.name: kind for kind in (Rigid(), Cavity(), Inclusion(), Crack())}
