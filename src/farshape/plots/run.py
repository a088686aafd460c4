"""The picture of one run, for MLflow. A study draws one for each case, so it is kept cheap."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from farshape.inverse.result import Location
from farshape.plots import indicator, scene, style
from farshape.plots.bodies import Body
from farshape.plots.scene import Scene
from farshape.plots.wording import NO_UNIT, Unit


@style.styled()
def run_figure(name: str, result: Scene, searched: Location, unit: Unit = NO_UNIT) -> Figure:
    """The answer with its bands, over the truth if it is known; with neither, the search box."""
    entries = scene.key([result])
    room = style.legend_room(entries, 4.0)
    figure = style.blank(4.0, 4.35 + room, dpi=130)
    axes = style.place(figure, 0.65, 0.28, 3.2, 3.2)
    style.title(axes, None, name)
    scene.frame(axes, result.curves() or [scene.corners(searched)], unit=unit)
    scene.draw(axes, result)
    # Labels at fixed places spare measuring every tick.
    axes.xaxis.set_label_coords(0.5, -0.07)
    axes.yaxis.set_label_coords(-0.14, 0.5)
    style.legend(figure, entries, room)
    return figure


@style.styled()
def location_run_figure(name: str, found: Location, truth: Sequence[Body], unit: Unit) -> Figure:
    """The indicator and its location, under the truth if it is known."""
    figure = style.blank(4.0, 4.35, dpi=130)
    axes = style.place(figure, 0.65, 0.28, 3.2, 3.2)
    style.title(axes, None, name)
    indicator.draw(axes, found, indicator.levels([found]), unit=unit)
    scene.draw(axes, known := Scene([Body(each.line) for each in truth], []))
    style.legend(figure, scene.key([known]) + indicator.key(found.locator))
    return figure


@style.styled()
def notice_figure(text: str) -> Figure:
    """What stands in for a figure that has nothing to show."""
    figure = style.blank(4.0, 1.0)
    figure.text(0.5, 0.5, text, ha="center", va="center")
    return figure
