"""A study's folder of results, of any release, opened for a notebook."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from packaging.version import Version

from farshape import api
from farshape.arrays import Real
from farshape.errors import InputError
from farshape.measurements.capture import Capture
from farshape.measurements.rows import Measurements
from farshape.study import columns, locations, store
from farshape.study.cases import Case, select
from farshape.study.truth import load_truth

_NAMES = ("shape", "aperture", "method", "locator")  # a name may be 01, or NA


def load_study(folder: str | os.PathLike[str]) -> "SavedStudy":
    """The results in a folder such as results/paper. Nothing in it is run or changed."""
    path = Path(folder).expanduser()
    if not (path / "metrics.csv").is_file():
        inside = sorted(each.parent for each in path.glob("**/metrics.csv"))[:5]
        hint = f" Did you mean {' or '.join(map(str, inside))}?" if inside else ""
        raise InputError(f"{path} holds no metrics.csv, so it is no study's results.{hint}")
    store.require_known_format(path)
    return SavedStudy(path, _read_table(path / "metrics.csv"))


@dataclass(frozen=True, eq=False)
class SavedStudy:
    """``metrics`` and ``locations`` are the tables of those names, and ``config`` a dictionary.

    A ``row`` is one of ``metrics``, from ``iloc`` or ``itertuples``, or else its ``case_id``.
    """

    folder: Path
    metrics: pd.DataFrame = field(repr=False)

    @cached_property
    def config(self) -> dict[str, Any]:
        """With every default and override. Empty if the run stopped before it saved them."""
        path = self.folder / "config.yaml"
        return dict(yaml.safe_load(path.read_bytes())) if path.is_file() else {}

    @cached_property
    def locations(self) -> pd.DataFrame:
        if (path := self.folder / "locations.csv").is_file():
            return _read_table(path)
        # Formats 1 and 2 kept the locations, but no table of them.
        cases = {(c.dataset, c.data): c for c in map(self._case, self.metrics["case_id"])}
        rows = [case.fields | locations.score(self.folder, case) for case in cases.values()]
        return pd.DataFrame(rows, columns=columns.LOCATIONS)

    def result(self, row: Any) -> api.Reconstruction:
        """As `invert` returns it, with ``plot``."""
        return api.with_data(store.load_result(self._file(row, "result")), self.data(row))

    def data(self, row: Any) -> Measurements | Capture:
        """What the method was given: with the noise, and only the row's type of data."""
        path = self._file(row, "data")
        return store.load_capture(path) or select(store.load_data(path), self._case(row).data)

    def truth(self, row: Any) -> list[Real]:
        """The (n, 2) outline of each true obstacle; none for a measured file."""
        if not self._case(row).simulated:
            return []
        return [each.boundary for each in load_truth(self._file(row, "truth")).obstacles]

    @cached_property
    def _rows(self) -> dict[str, dict[Any, Any]]:
        return {each["case_id"]: each for each in self.metrics.to_dict("records")}

    def _id(self, row: Any) -> str:
        if isinstance(row, pd.DataFrame):
            if len(row) != 1:
                raise InputError(f"expected one row of metrics, found {len(row)}. Add .iloc[0].")
            row = row.iloc[0]
        name = row.get("case_id") if isinstance(row, Mapping) else getattr(row, "case_id", row)
        if not isinstance(name, str) or name not in self._rows:
            raise InputError(f"expected a row of metrics or its case_id, found {name!r:.80}.")
        return name

    def _case(self, row: Any) -> Case:
        """Without its swept values."""
        cells = self._rows[self._id(row)]
        fields = {name: cells[name] for name in (*columns.CASE, "method")}
        fields["noise"] = None if pd.isna(cells["noise"]) else float(cells["noise"])
        return Case(**fields)

    def _file(self, row: Any, kind: str) -> Path:
        case, name = self._case(row), self._id(row)
        file = getattr(case, f"{kind}_file")
        if name != case.id:  # the names of a sweep's files are with its scores
            file = self._scores(case.score_file)[name]["files"][kind]
        if not (path := self.folder / file).is_file():
            raise InputError(f"{path} is missing. Run the study again to make it.")
        return Path(path)

    def _scores(self, file: str) -> dict[str, Any]:
        if file not in self._loaded:
            self._loaded[file] = store.load_scores(self.folder / file)
        return self._loaded[file]

    @cached_property
    def _loaded(self) -> dict[str, dict[str, Any]]:
        return {}


def _read_table(path: Path) -> pd.DataFrame:
    texts = dict.fromkeys(_NAMES, str)
    # Before 3.1, pandas loses a number's last digit unless it is told not to.
    older = Version(pd.__version__) < Version("3.1")
    exact: dict[str, Any] = {"float_precision": "round_trip"} if older else {}
    try:
        table = pd.read_csv(path, dtype=texts, keep_default_na=False, na_values=[""], **exact)
    except ValueError as error:
        raise InputError(f"{path} cannot be read as a table: {error}") from None
    return pd.DataFrame(table)
