"""`farshape ui`: MLflow over this folder's results."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from farshape.errors import InputError, require_count


def ui(port: Annotated[int, typer.Option(help="The port to serve on 127.0.0.1.")] = 5000) -> None:
    """Browse this folder's studies in MLflow, until Ctrl-C.

    Example: farshape ui --port 5001
    """
    from farshape.study.tracking import server

    require_count("--port", port, 1, 65535)
    database = Path("results", "mlflow.db")
    server.prepare(database, port)
    for name in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if name != signal.SIGHUP or signal.getsignal(name) != signal.SIG_IGN:  # as under nohup
            signal.signal(name, signal.default_int_handler)
    typer.echo("Starting MLflow...")
    with suppress(KeyboardInterrupt), server.serving(database, port) as process:
        links = server.links(database, port) or {"MLflow": f"http://{server.HOST}:{port}/"}
        for study, link in links.items():
            typer.echo(f"{study}: {link}")
        typer.echo("Press Ctrl-C to stop.")
        raise InputError(f"MLflow's server stopped by itself, with status {process.wait()}.")
