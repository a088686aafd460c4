"""The `farshape` command. Each subcommand imports what it runs only when it runs."""

import atexit
import gc
import os
import sys
import warnings
from typing import Annotated, NoReturn

import typer

from farshape import __version__
from farshape.cli.compare import compare
from farshape.cli.import_fresnel import import_fresnel
from farshape.cli.init import init
from farshape.cli.inspect import inspect
from farshape.cli.invert import invert
from farshape.cli.locate import locate
from farshape.cli.simulate import simulate
from farshape.cli.simulate_array import simulate_array
from farshape.cli.ui import ui
from farshape.errors import InputError

# The matrices are small: threads in BLAS only slow them, and make sums depend on the core count.
_BLAS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_YOUNG = 100_000  # objects between collections; imports make little garbage, but set off hundreds

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_COMMANDS = (invert, locate, inspect, simulate, simulate_array, import_fresnel, init, ui, compare)
for command in _COMMANDS:
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"farshape {__version__}")
        raise typer.Exit


@app.callback()
def farshape(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find obstacles and flaws, and their shapes, from the waves that they scatter.

    \b
    Example:
      farshape simulate --shape pear --noise 0.03 -o pear.csv
      farshape invert pear.csv -o out
    """


def main() -> None:
    os.environ.update(dict.fromkeys(_BLAS, "1"))
    os.environ["MPLBACKEND"] = "agg"  # a notebook passes on its own, which may not be installed
    gc.set_threshold(_YOUNG)
    atexit.register(gc.freeze)  # spares the collection at exit
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    # A name that the terminal cannot show must not fail a finished run.
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    try:
        app(prog_name="farshape")
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        _fail(f"{where}{error.strerror or error}.")
    except MemoryError:
        _fail("there is not enough memory for this job.")


def _fail(message: str) -> NoReturn:
    typer.echo(f"Error: {message}", err=True)
    sys.exit(2)
