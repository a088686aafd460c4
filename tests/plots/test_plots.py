"""Figures show the arrays they were given, legibly, and leave no trace in Matplotlib."""

import itertools
import subprocess
import sys
from dataclasses import replace
from functools import partial

import matplotlib
import numpy as np
import pytest
from answers import answer, crack, disc
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from farshape.geometry import star
from farshape.inverse.result import Location, Reconstruction
from farshape.measurements.rows import Measurements
from farshape.medium import Medium
from farshape.plots import comparison, overview, paper, report, run, style, traces
from farshape.plots.bodies import Body
from farshape.plots.scene import Outline, Scene

APERTURES = ["o1i1", "o2i1", "o3i1", "o3i2", "o4i2", "o5i2"]
AWKWARD = r"_$\frac{a$ 5% & a name that goes on for far longer than any panel is wide, and then on"
DECAY = 2 * np.exp(-np.arange(31) / 4) + 0.1


def circle(radius, centre=(-2, 3)):
    t = np.linspace(0, 2 * np.pi, 128, endpoint=False)
    return centre + radius * np.column_stack([np.cos(t), np.sin(t)])


DISC = [Body(circle(1))]


def location(scale=1.0, floor=0.3):
    grid = np.linspace(-5, 5, 21)
    height = np.hypot(grid + 2, grid[:, None] - 3) + floor
    return Location(x=scale * grid, y=scale * grid, indicator=height / height.max(), radius=scale)


def scene(*labels, truth=True, reliable=True):
    band = circle(0.8), circle(1.0)
    found = [Body(circle(0.9), band=band)]
    outlines = [Outline(x, found, np.array([-2, 3]), reliable, 0.1) for x in labels]
    return Scene(DISC if truth else [], outlines)


def survey(incident, observed, omega=np.pi, size=1.0):
    values = size * np.exp(1j * np.radians(observed - 2 * incident)) * np.ones_like(omega)
    return Measurements(
        medium=Medium(lam=2, mu=1),
        omega=omega,
        incident_wave="P",
        wave="S",
        incident_deg=incident,
        observation_deg=observed,
        values=values,
    )


def reported(data, scale=1.0, reliable=True):
    stars = star.scaled(np.array([[-2, 3, c] for c in np.linspace(-0.1, 0.1, 5)]), scale)
    result = Reconstruction(
        method="gauss-newton",
        location=location(scale),
        history=stars[2:3],
        history_solves=np.array([1]),
        ensemble=stars,
        fitted=0.9 * data.values,
        misfit=1.0,
        noise={},
        noise_estimated=False,
        verdict="good",
        band_reliable=reliable,
        notes=(),
        stop_reason="",
        forward_solves=1,
        replaced=0,
        seconds=0.0,
    )
    return report.reconstruction_figure(data, result)


def cells(rows, columns):
    return {key: scene("enkf", "gauss-newton") for key in itertools.product(rows, columns)}


def flawed(*found, labels=("gauss-newton",), wrong=False):
    """The answer ``found`` for each method, over a truth of every closed kind."""
    truth = [Body(circle(0.4, (x, 0)), kind) for x, kind in enumerate(CLOSED)]
    outlines = [
        Outline.of(x, answer(*found, verdict="poor"), band=True, centre=True) for x in labels
    ]
    return Scene(truth, [replace(each, distance=0.0123, wrong=wrong) for each in outlines])


def flaws_overview(rows):
    keys = itertools.product([f"three-in-line{n}" for n in range(rows)], ["backscatter", "b"])
    cell = flawed(*THREE, wrong=True)
    bare = Scene(cell.truth, [replace(cell.outlines[0], bodies=[Body(circle(0.4, (0, 0)))])])
    return overview.overview_figure(dict.fromkeys(keys, bare))


def reported_flaws(*found):
    data = survey(0, ANGLES)
    return report.reconstruction_figure(data, answer(*found, data=data))


CLOSED = ("rigid", "cavity", "inclusion")
THREE = [disc(x, 0.4, kind, probability=0.6) for x, kind in enumerate(CLOSED)]
ANGLES = np.arange(0, 360, 5.0)
SPREAD = {"enkf": (np.repeat([0.01, 0.2], 3), DECAY[:6]), AWKWARD: (np.zeros(3), DECAY[-3:])}
FIGURES = {
    "indicator": lambda: paper.indicator_figure({a: location() for a in APERTURES}, DISC),
    "boundary": lambda: paper.boundary_figure(
        {a: scene("enkf", "gauss-newton", reliable=a != "o1i1") for a in APERTURES}
    ),
    "few boundaries": lambda: paper.boundary_figure({AWKWARD: scene(AWKWARD), "b": scene("b")}),
    "distance": lambda: paper.distance_figure(
        {
            "one": dict.fromkeys(APERTURES[:3], DECAY),
            "five": dict.fromkeys(APERTURES[3:], DECAY[:3]),
        }
    ),
    "poor start": lambda: paper.poor_start_figure(scene("estimate"), np.zeros(2), 400 * DECAY),
    "overview": lambda: overview.overview_figure(cells(["kite, P", AWKWARD], [AWKWARD, "b"])),
    "long overview": lambda: overview.overview_figure(cells(map(str, range(33)), ["o1i1"])),
    "cost": lambda: comparison.cost_figure({"enkf": (np.full(31, 15000), DECAY)}),
    "coverage": lambda: comparison.coverage_figure([0.5, 0.9], {"enkf": np.array([[0.1, 0.3]])}),
    "noise": lambda: comparison.noise_figure(SPREAD),
    "run": lambda: run.run_figure(AWKWARD, scene("estimate", reliable=False), location()),
    "run with no truth": lambda: run.run_figure("bar", scene("estimate", truth=False), location()),
    "location": lambda: report.location_figure(location(2.5e-4, floor=1e-7)),
    "narrow box": lambda: report.location_figure(replace(location(), x=np.linspace(-1, 1, 21))),
    "three kinds": lambda: reported_flaws(*THREE),
    "a crack": lambda: reported_flaws(crack(1j, 0.5 + 0.2j)),
    "no obstacle": lambda: reported_flaws(),
    "run of three kinds": lambda: run.run_figure("three", flawed(*THREE), location()),
    "bands of three kinds": lambda: paper.boundary_figure(
        {"a": flawed(*THREE, labels=["enkf", "gauss-newton"]), "b": flawed()}
    ),
    "overview of flaws": lambda: flaws_overview(36),
    "esm": lambda: comparison.strip_figure(
        {AWKWARD: dict.fromkeys([*CLOSED, "crack", "2 obstacles"], DECAY), "b": {"crack": [0]}},
        "the scene holds",
        "location error",
    ),
    "one row": lambda: reported(survey(0, 10)),
    "steel": lambda: reported(
        survey(ANGLES[None, :4, None], ANGLES[None, None], np.array([[[3.15e7]], [[6e7]]]), 2e-5),
        scale=1e-4,
        reliable=False,
    ),
}


def texts(figure):
    found = [*figure.texts, *(text for legend in figure.legends for text in legend.get_texts())]
    for axes in figure.axes:
        found += [axes._left_title, *(() if axes.axison else axes.texts)]  # a panel holds its own
        for axis in (axes.xaxis, axes.yaxis) if axes.axison else ():
            low, high = axis.get_view_interval()
            shown = [tick for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
            found += [axis.label, *(x for tick in shown for x in (tick.label1, tick.label2))]
    return [text for text in found if text.get_visible() and text.get_text()]


def legend_of(figure):
    (legend,) = figure.legends
    return [text.get_text() for text in legend.get_texts()]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FIGURES)
def test_no_text_is_clipped_overlapped_or_parsed_as_mathematics(name, tmp_path):
    figure = FIGURES[name]()
    style.save(figure, tmp_path / "figure.png")
    assert len(figure.legends) == 1
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts(figure)]
    assert not any(text.get_parse_math() for text in texts(figure))
    for text, box in boxes:
        assert Bbox.union([box, figure.bbox]).bounds == figure.bbox.bounds, text
    boxes += [("a panel", axes.bbox) for axes in figure.axes if axes.axison]
    for (first, a), (second, b) in itertools.combinations(boxes, 2):
        assert not a.fully_overlaps(b), (first, second)


@pytest.mark.parametrize(
    "name", ["run of three kinds", "bands of three kinds", "overview of flaws"]
)
def test_no_text_of_our_own_is_cut_short(name):
    assert not [text for text in texts(FIGURES[name]()) if "…" in text.get_text()]


def test_panels_are_lettered_and_share_equal_axes():
    figure = FIGURES["boundary"]()
    titles = [axes.get_title("left") for axes in figure.axes]
    assert titles == [f"({letter}) {a}" for letter, a in zip("abcdef", APERTURES, strict=True)]
    assert len({axes.viewLim.bounds for axes in figure.axes}) == 1
    for axes in figure.axes:
        across, up = np.ptp(axes.transData.transform([(0, 0), (1, 1)]), axis=0)
        assert across == pytest.approx(up)


def test_indicators_share_one_colour_scale_and_mark_their_minimum():
    deep = location(floor=0.01)
    figure = paper.indicator_figure({"a": location(), "b": deep}, DISC)
    for axes in figure.axes[:2]:
        (contours,) = axes.findobj(ContourSet)
        assert 10 ** contours.levels[[0, -1]] == pytest.approx([deep.indicator.min(), 1])
        assert [[-2, 3]] in [line.get_xydata().tolist() for line in axes.lines]


def test_a_band_is_filled_between_its_edges_only():
    ring = Outline("a", [Body(circle(2), band=(circle(1), circle(2)))])
    figure = run.run_figure("", Scene([], [ring]), location())
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1]
    spots = figure.axes[0].transData.transform([(-2 + r, 3) for r in (0.5, 1.5, 2.1)]).astype(int)
    assert [bool((pixels[y, x] == 255).all()) for x, y in spots] == [True, False, True]


def test_kinds_are_told_apart_unless_all_is_rigid():
    figure = FIGURES["run of three kinds"]()
    assert {f"{side}: {kind}" for side in ("true", "found") for kind in CLOSED} < {
        *legend_of(figure)
    }
    marks = [line for line in figure.axes[0].lines if len(line.get_xdata()) == 1]
    assert len({line.get_marker() for line in marks}) == 3
    assert np.vstack([line.get_xydata() for line in marks]) == pytest.approx(
        np.array([[0, 0], [1, 0], [2, 0]]), abs=0.01
    )
    assert not [text for text in legend_of(FIGURES["run"]()) if ":" in text]


def test_a_crack_is_drawn_once_along_and_its_band_has_no_hole():
    wide = replace(crack(0, 1), offsets=30 * crack(0, 1).offsets)
    outline = Outline.of("a", answer(wide), band=True, centre=True)
    figure = run.run_figure("", Scene([], [outline]), location())
    assert (np.diff(figure.axes[0].lines[0].get_xdata()) >= 0).all()
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1]
    spots = figure.axes[0].transData.transform([(0.3, y) for y in (-0.1, 0.1, 0.4)]).astype(int)
    assert [bool((pixels[y, x] == 255).all()) for x, y in spots] == [False, False, True]


def test_a_bent_obstacles_mark_lies_inside_it():
    t = np.linspace(0, 2 * np.pi, 512, endpoint=False)
    bent = (1 + 0.2 * np.cos(t)) * np.exp(2j * np.sin(t))  # an arc of the ring 0.8 < r < 1.2
    assert np.hypot(*Body(np.column_stack([bent.real, bent.imag])).heart) == pytest.approx(
        1, abs=0.05
    )


def test_with_no_obstacle_the_picture_says_so_and_draws_no_outline():
    figure = FIGURES["no obstacle"]()
    assert [text.get_text() for text in figure.axes[0].texts] == ["no obstacle found"]
    assert not figure.axes[0].lines and figure.axes[0].get_xlim() == pytest.approx((-5.5, 5.5))


def test_the_overview_of_36_scenes_fits_a_page_and_marks_wrong_answers():
    figure = flaws_overview(36)
    assert figure.get_figwidth() <= style.WIDTH + 1e-9 and figure.get_figheight() < 9.5
    assert sum(text.get_text() == "0.012†" for text in texts(figure)) == 72


def test_a_band_that_is_not_reliable_is_marked():
    for reliable in (True, False):
        legend = legend_of(reported(survey(0, ANGLES), reliable=reliable))
        assert ("its 90% band, may be too narrow" in legend) != reliable


def test_the_noise_figure_draws_medians():
    noise, errors = np.repeat([0.01, 0.1], 3), np.array([1, 2, 9, 3, 4, 50])
    (line,) = comparison.noise_figure({"enkf": (noise, errors)}).axes[0].lines
    assert line.get_xydata().tolist() == [[1, 2], [10, 4]]


def test_a_wild_estimate_stays_in_its_cell_and_the_overview_says_so():
    wild = Scene(DISC, [Outline("enkf", [Body(circle(50, (48, 3)))])])
    figure = overview.overview_figure({("kite", "a"): wild, ("pear", "b"): scene("enkf")})
    truth, estimate = (c.get_segments()[0] for c in figure.axes[0].collections[2:])
    assert np.ptp(truth[:, 0]) > 0.5 * overview.CELL
    assert np.abs(estimate - truth.mean(axis=0)).max() < 0.51 * overview.CELL
    assert any("cut" in text.get_text() for text in texts(figure))


def test_lengths_in_millimetres_have_their_power_of_ten_in_the_label():
    axes = report.location_figure(location(1e-3)).axes[0]
    assert axes.get_xlabel() == "x (×10⁻³)"
    assert [text.get_text() for text in axes.get_xticklabels()] == ["−4", "−2", "0", "2", "4"]
    assert axes.get_xticks() == pytest.approx([-4e-3, -2e-3, 0, 2e-3, 4e-3])


def test_a_fitted_line_breaks_at_a_gap_but_not_at_zero_degrees():
    angles = np.r_[330:360:5, 0:35:5, 150:215:5]
    measured, fitted = reported(survey(0, angles)).axes[-1].lines[:2]
    assert measured.get_xdata().tolist() == [*range(-30, 35, 5), *range(150, 215, 5)]
    assert measured.get_ydata() == pytest.approx(np.cos(np.radians(angles)))
    assert np.flatnonzero(np.isnan(fitted.get_ydata())).tolist() == [13]


@pytest.mark.parametrize("observed", [ANGLES + 180, 30], ids=["backscatter", "one receiver"])
def test_a_survey_with_one_value_for_each_incidence_is_drawn_against_incidence(observed):
    (trace,) = traces.choose(survey(ANGLES, observed), 3)
    assert trace.label == "incidence (degrees)"
    assert trace.degrees.tolist() == ANGLES.tolist()


def test_half_a_million_rows_are_drawn_from_a_sample_that_spans_the_frequencies():
    angles = np.linspace(0, 359, 1000)
    data = survey(angles[None, ::10, None], angles[None, None], np.arange(1.0, 6)[:, None, None])
    figure = reported(data)
    titles = [axes.get_title("left") for axes in figure.axes[-4:]]
    assert titles[0] == "(c) 1,500 of 500,000 values"
    assert [title.split(", ")[1] for title in titles[1:]] == ["ω = 1", "ω = 3", "ω = 5"]
    assert sum(len(line.get_xdata()) for axes in figure.axes for line in axes.lines) < 10_000


@pytest.mark.parametrize("suffix", ["pdf", "png"])
def test_the_bytes_depend_on_neither_the_date_nor_the_users_style(suffix, tmp_path, monkeypatch):
    first, second = tmp_path / f"first.{suffix}", tmp_path / f"second.{suffix}"
    style.save(FIGURES["run"](), first)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}):
        before = matplotlib.rcParams.copy()
        style.save(FIGURES["run"](), second)
        assert dict.items(matplotlib.rcParams) == dict.items(before)
    assert first.read_bytes() == second.read_bytes()


def test_a_pdf_embeds_truetype_fonts(tmp_path):
    style.save(FIGURES["cost"](), tmp_path / "figure.pdf")
    content = (tmp_path / "figure.pdf").read_bytes()
    assert b"/FontFile2" in content
    assert b"/Type3" not in content


def test_savefig_embeds_truetype_fonts_and_leaves_the_users_settings(tmp_path):
    from matplotlib.backends.backend_pdf import PdfPages

    figure = FIGURES["cost"]()
    for kind, truetype in (("pdf", b"/FontFile2"), ("eps", b"/FontType 42")):
        figure.savefig(path := tmp_path / f"figure.{kind}")
        assert truetype in path.read_bytes()
        assert b"/Type3" not in path.read_bytes()
    assert matplotlib.rcParams["pdf.fonttype"] == matplotlib.rcParams["ps.fonttype"] == 3
    # Text that is written for one type of font and embedded as another cannot be read.
    for name, save in (("ours", figure.savefig), ("plain", partial(Figure.savefig, figure))):
        with PdfPages(tmp_path / name, metadata={"CreationDate": None}) as pages:
            save(pages, format="pdf")
    assert (tmp_path / "ours").read_bytes() == (tmp_path / "plain").read_bytes()


def test_drawing_does_not_load_pyplot(tmp_path):
    script = (
        "import sys; from farshape.plots import comparison, overview, paper, report, run, style;"
        "style.save(comparison.cost_figure({'a': ([1], [1])}), 'a.png');"
        "print('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path) == b"False\n"
