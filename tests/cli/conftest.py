import sys
import warnings

import pytest

from farshape.cli.main import main


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Run a command line in the test's folder, check its status, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.formatwarning", warnings.formatwarning)

    def run(line, *paths, status=0):
        monkeypatch.setattr(sys, "argv", ["farshape", *line.split(), *map(str, paths)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        return err if status else out

    return run
