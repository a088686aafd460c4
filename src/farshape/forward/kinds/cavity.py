"""A void: its boundary is free of traction. For SH waves it is sound-hard."""

from farshape.forward.kinds.kind import Kind


class Cavity(Kind):
    name = "cavity"
    displaced, loaded = True, False
