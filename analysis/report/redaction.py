"""Taking one patient out of a finished document."""

from typing import Any

from analysis.report.document import Json
from analysis.report.figures import five_numbers


def without_patient(value: Any, patient: str) -> Any:
    """A document, or any part of one, less the rows and points of one patient. Its statistics stay as they were."""
    if isinstance(value, list):
        kept = (item for item in value if not (isinstance(item, dict) and item.get("patient") == patient))
        return [without_patient(item, patient) for item in kept]
    if not isinstance(value, dict):
        return value
    if value.get("type") == "table":
        places = [index for index, column in enumerate(value["columns"]) if column["format"] == "patient"]
        return value | {"rows": [row for row in value["rows"] if all(row[index] != patient for index in places)]}
    if value.get("plot") == "boxes":
        value = value | {"boxes": _boxes_without(value, patient)}
    return {key: without_patient(item, patient) for key, item in value.items()}


def _boxes_without(figure: Json, patient: str) -> list[Json]:
    """A whisker with no point at its end would show the patient's very value, so their box is drawn anew."""
    boxes = []
    for box in figure["boxes"]:
        points = {row[2]: row[3] for row in figure["data"]["rows"] if row[:2] == [box["group"], box["colour"]]}
        if points.pop(patient, None) is None:
            boxes.append(box)
        elif points:
            boxes.append(box | {"n": box["n"] - 1, "five": five_numbers(list(points.values()))})
    return boxes
