"""The kinds of obstacle, one to a module.

The readable solver and the far-field search know a kind only by the attributes of `Kind`. These
name particular kinds: `forward.tuned`, which has its own form of all four; the array's search,
which fits cavities and cracks; and whatever serves the paper's case of one rigid obstacle.
"""

from farshape.forward.kinds.cavity import Cavity
from farshape.forward.kinds.crack import Crack
from farshape.forward.kinds.inclusion import Inclusion
from farshape.forward.kinds.kind import Kind
from farshape.forward.kinds.rigid import Rigid

KINDS: dict[str, Kind] = {kind.name: kind for kind in (Rigid(), Cavity(), Inclusion(), Crack())}
