"""Warnings raised while a job works, kept for the notes of its cases."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collected() -> Iterator[list[str]]:
    """A list that gets each of the block's warnings once, when it ends. So does the log."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield notes
    # A warning may begin with a file's name, which a spreadsheet could take for a formula.
    notes += dict.fromkeys(f"Warning: {each.message}" for each in caught)
    for note in notes:
        print(note)
