"""A capture, its image and its sizing, as the arrays and plain values that a study stores."""

from dataclasses import asdict, fields, replace
from typing import Any

from farshape.inverse.array.result import Image, Indication, Sizing
from farshape.inverse.result import Location, Reconstruction
from farshape.measurements.capture import Capture

SOLVER = "farshape.inverse.array.sizing"  # loaded by name, so that it reruns only measured cases
MARK = "element_x"  # by which stored data are a capture
Values = dict[str, Any]


def unpinned(section: Values) -> Values:
    """The fit's settings, less those that no capture can have.

    They are meant for a study's other data, or inherited from the paper's in config.yaml.
    """
    others = {"kind": ("rigid", "inclusion"), "calibration": ("none", "turntable")}
    freed = {key: "auto" for key, values in others.items() if section.get(key) in values}
    return section | freed | {"count": "auto"}


def of_capture(capture: Capture) -> Values:
    values = dict(vars(capture))
    values["values"], values["own_notes"] = values.pop("traces"), values.pop("notes")
    return values


def to_capture(values: Values) -> Capture:
    """As it was: it has been checked, and what it assumed stays in its notes."""
    capture, notes = Capture.__new__(Capture), tuple(values.pop("own_notes"))
    vars(capture).update(values, notes=notes, dead=tuple(values["dead"]))
    vars(capture)["traces"] = vars(capture).pop("values")
    return capture


def of_location(location: Location) -> Values:
    values = {each.name: getattr(location, each.name) for each in fields(location)}
    if isinstance(location, Image):
        values["indications"] = [asdict(each) for each in location.indications]
    return values


def to_location(values: Values) -> Location:
    if "indications" not in values:
        return Location(**values)
    listed = [Indication(**each | {"box": tuple(each["box"])}) for each in values["indications"]]
    values["indications"] = tuple(listed)
    return Image(**values)


def numbered(result: Sizing) -> Sizing:
    """A sizing that was stored before flaws had their own trust had one: its first indication's."""
    if not result.obstacle_facts or "trust" in result.obstacle_facts[0]:
        return result
    first, *others = result.location.indications
    image = replace(result.location, indications=(replace(first, obstacle=1), *others))
    facts = [each | {"trust": result.trust} for each in result.obstacle_facts]
    return replace(result, location=image, obstacle_facts=facts)


def scores(result: Reconstruction) -> Values:
    """What the tables and MLflow hold of a sizing, beyond any result's."""
    if not isinstance(result, Sizing):
        return {}
    indications = result.location.indications
    found = {"trust": result.trust, "explained": result.explained, "indications": len(indications)}
    for each in indications[:1]:
        found["box_x"], found["box_y"] = each.extent
    return found
