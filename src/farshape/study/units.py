"""The unit in which a measured file's lengths are shown."""

from pathlib import Path

from farshape.plots.wording import MILLIMETRES, Unit
from farshape.study import store


def unit_of(data_file: Path) -> Unit:
    return MILLIMETRES if store.is_capture(data_file) else Unit.of(store.load_data(data_file))
