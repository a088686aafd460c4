"""`farshape ui`: MLflow over this folder's results."""

import shlex
import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from farshape.errors import InputError, require_count

RESULTS = Path("results")


def ui(
    port: Annotated[int, typer.Option(help="The port to serve on 127.0.0.1.")] = 5000,
    store: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="An SQLite store. By default that of MLFLOW_TRACKING_URI, or of the last study.",
        ),
    ] = None,
) -> None:
    """Browse this folder's studies in MLflow, until Ctrl-C.

    Example: farshape ui --port 5001
    """
    from farshape.tracking import server

    require_count("--port", port, 1, 65535)
    database = store or _store_to_serve()
    if database is None:
        return
    links = server.prepare(database, port) or {"MLflow": f"http://{server.HOST}:{port}/"}
    for name in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if name != signal.SIGHUP or signal.getsignal(name) != signal.SIG_IGN:  # as under nohup
            signal.signal(name, signal.default_int_handler)
    typer.echo(f"Starting MLflow on {database}...")
    with suppress(KeyboardInterrupt), server.serving(database, port) as process:
        for study, link in links.items():
            typer.echo(f"{study}: {link}")
        typer.echo("Press Ctrl-C to stop.")
        raise InputError(f"MLflow's server stopped by itself, with status {process.wait()}.")


def _store_to_serve() -> Path | None:
    """Also say where the studies are that it does not hold. None if there are only those."""
    from farshape.tracking.destination import EMBEDDED, destination
    from farshape.tracking.record import logged_to

    named, embedded, studies = destination(RESULTS, None), RESULTS / EMBEDDED, logged_to(RESULTS)
    candidates = [named] * (named != embedded) + [target for _, target, _ in studies]
    chosen = next((each for each in candidates if isinstance(each, Path)), embedded)
    hints = {
        study: f"farshape ui --store {shlex.quote(str(target))}"
        if isinstance(target, Path)
        else target.hint(experiment)
        for study, target, experiment in studies
        if target != chosen
    }
    if not isinstance(named, Path) and not hints:
        hints["MLFLOW_TRACKING_URI"] = named.hint(None)
    for study, hint in hints.items():
        typer.echo(f"{study}: {hint}")
    return None if hints and chosen == embedded and not embedded.exists() else chosen
