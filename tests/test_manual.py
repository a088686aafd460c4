"""The manual's links lead somewhere, and the tutorial runs as it is written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_has_its_file_and_heading(page):
    broken = []
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert not broken


@pytest.mark.slow
def test_the_tutorial_runs(tmp_path):
    """A block after a file's name and a colon is that file; each `sh` block is run."""
    script = ["set -e"]
    blocks = r"(?:`([\w.]+)`(?::|\. [^\n]*)\n\n)?```(\w+)\n(.*?)```"
    for name, language, text in re.findall(blocks, (ROOT / "docs/tutorial.md").read_text(), re.S):
        if language == "sh":
            script.append(text)
        elif language != "console":  # installing, and `farshape ui`, have tests of their own
            assert name, text
            script.append(f"cat > {name} <<'END'\n{text}END")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["sh", "-c", "\n".join(script)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    results = tmp_path / "my-study/results"
    (one,) = pd.read_csv(results / "one/metrics.csv").itertuples()
    assert one.hausdorff < 0.3 and one.misfit < 1.5 and one.coverage < 0.7  # as the text says
    assert pd.read_csv(results / "size/tables/sweep.csv")["cases"].tolist() == [3, 3, 3]
    assert len(list(results.glob("one/figures/*_pear.*.png"))) == 3
    assert b"DejaVuSerif" in (results / "size/figures/cost.pdf").read_bytes()
