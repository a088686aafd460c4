"""The released import paths of the outlines, which now live in `fitting.outlines`."""

import sys

from farshape.inverse.fitting import outlines

sys.modules[f"{__name__}.outlines"] = sys.modules[f"{__name__}.outlines.outline"] = outlines
