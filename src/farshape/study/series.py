"""Which cases make each line of a sweep's figure, so that no line pools different values."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from farshape.study.cases import Case
from farshape.study.sweep import LOCATION, Sweep, Swept, in_words, order

K = TypeVar("K", bound=Hashable)
MAX_SERIES = 8  # in one figure; the table has every combination
Series = dict[str, list[Case]]  # by their labels


def grouped(cases: Iterable[Case], key: Callable[[Case], K]) -> dict[K, list[Case]]:
    groups = defaultdict(list)
    for case in cases:
        groups[key(case)].append(case)
    return groups


def swept_values(cases: Iterable[Case]) -> dict[str, list[Swept]]:
    """The distinct values of each swept key, in rising order."""
    found: dict[str, dict[str, Swept]] = defaultdict(dict)
    for each in (each for case in cases for each in case.swept):
        found[each.key][each.json] = each
    return {key: sorted(own.values(), key=lambda s: order(s.value)) for key, own in found.items()}


def along(key: str, cases: Sequence[Case], sweep: Sweep) -> tuple[Series, list[str]]:
    """The series of a figure against ``key``, and remarks on them for its heading.

    There is one for each method and combination of the other keys. If those only ever change
    together with this one, there is one for each method. Cases that do not read the key come last.
    """
    varying = {name for name, values in swept_values(cases).items() if len(values) > 1} - {key}

    def others(case: Case) -> tuple[Swept, ...]:
        return tuple(each for each in case.swept if each.key in varying)

    def method(case: Case) -> str:
        return "" if case.method == LOCATION else case.method

    def label(case: Case) -> str:
        return ", ".join(filter(None, [method(case), in_words(others(case))])) or "median"

    def changes(own: list[Case]) -> float:
        return sweep.distance_from_config(others(own[0]))

    remarks = []
    readers = [case for case in cases if key in case.cells]
    groups = grouped(readers, label).items()
    lines = {name: own for name, own in groups if len({c.cells[key] for c in own}) > 1}
    if not lines:
        for name, own in grouped(readers, method).items():
            points = grouped(own, lambda case: case.cells[key]).values()
            nearest = (min(grouped(each, others).values(), key=changes) for each in points)
            lines[name or "median"] = [case for point in nearest for case in point]
        if moving := sorted({each.key for case in readers for each in others(case)}):
            remarks.append(f"{' and '.join(moving)} may differ from point to point")
    levels = grouped((case for case in cases if key not in case.cells), label)
    # Of too many, keep those nearest to the config, and the nearest line that ignores the key.
    by_lines, by_levels = (sorted(each, key=lambda n: changes(each[n])) for each in (lines, levels))
    ranked = [*by_lines[:1], *by_levels[:1], *by_lines[1:], *by_levels[1:]]
    if len(ranked) > MAX_SERIES:
        remarks.append(f"{MAX_SERIES} of {len(ranked)} series; the table has them all")
    shown = {name: own for name, own in (lines | levels).items() if name in ranked[:MAX_SERIES]}
    return shown, remarks
