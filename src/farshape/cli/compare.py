"""`farshape compare`: two folders of results, as from two settings or two machines."""

from collections.abc import Iterator, Mapping
from math import isnan
from pathlib import Path
from typing import Annotated, Any

import typer

from farshape.cli.output import require_writable
from farshape.errors import InputError

MAX_LISTED = 30  # settings
LONGEST = 60  # characters of a value


def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="A study's results, as results/paper.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="Another's. Ratios are B over A.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write the paired rows, as CSV."),
    ] = None,
) -> None:
    """Compare two studies: their settings, their versions, and the cases that they share.

    Example: farshape compare results/paper results/coarse
    """
    from farshape.atomic import write_text
    from farshape.study import compare as studies
    from farshape.study.saved import load_study

    first, second = load_study(a), load_study(b)
    if output:
        read = [each / name for each in (a, b) for name in ("metrics.csv", "locations.csv")]
        require_writable(output, [path for path in read if path.exists()])
    typer.echo(f"A is {a}, and B is {b}.")
    for line in (
        *_differences("settings", studies.differing_settings(first, second)),
        *_differences("versions", studies.differing_versions(first, second)),
    ):
        typer.echo(line)
    paired = studies.pair(first, second)
    if paired.rows.empty:
        raise InputError(
            "the studies share no case: none has the same shape, aperture, data, noise, seed and "
            "method in both, at the same values of the keys that both sweep."
        )
    solved = paired.error == "hausdorff"
    counts = [len(each.metrics if solved else each.locations) for each in (first, second)]
    what, error = ("cases", "distance") if solved else ("locations", "error")
    typer.echo(f"{len(paired.rows):,} shared {what}; A has {counts[0]:,}, and B {counts[1]:,}.")
    for row in studies.summary(paired).to_dict("records"):
        typer.echo(f"  {_group(row, paired.groups)}: {_outcome(row, error)}")
    if output:
        write_text(output, paired.rows.assign(ratio=studies.ratios(paired)).to_csv(index=False))
        typer.echo(f"Wrote {output}")


def _differences(what: str, found: Mapping[str, tuple[Any, Any]]) -> Iterator[str]:
    def short(value: str | None) -> str:
        return "not set" if value is None else value[:LONGEST] + "…" * (len(value) > LONGEST)

    yield f"The {what} that differ:" if found else f"The {what} are the same."
    for key, (a, b) in list(found.items())[:MAX_LISTED]:
        yield f"  {key}: {short(a)} in A, {short(b)} in B"
    if len(found) > MAX_LISTED:
        yield f"  and {len(found) - MAX_LISTED:,} more"


def _group(row: Mapping[Any, Any], keys: list[str]) -> str:
    filled = [key for key in keys if not (isinstance(row[key], float) and isnan(row[key]))]
    names = dict.fromkeys(str(row[key]) for key in filled if "." not in key)
    values = {key: row[key] for key in filled if "." in key}
    shown = (f"{k} {v:g}" if isinstance(v, float) else f"{k} {v}" for k, v in values.items())
    return ", ".join([*names, *shown])


def _outcome(row: Mapping[Any, Any], error: str) -> str:
    count = f"{row['cases']:,} case{'s' * (row['cases'] > 1)}"
    if row["identical"] == row["cases"]:
        return f"the numbers are identical, in {count}"
    if isnan(row["ratio"]):
        return (
            f"the numbers differ in {row['cases'] - row['identical']:,} of {count}, with no truth"
        )
    interval = f"90% interval {row['low']:#.3g} to {row['high']:#.3g}"
    return (
        f"B's {error} is {row['ratio']:#.3g} times A's "
        f"({'no interval' if isnan(row['low']) else interval}) in {count}, "
        f"{row['identical']:,} identical; the medians are {row['median_a']:.3g} in A and "
        f"{row['median_b']:.3g} in B"
    )
