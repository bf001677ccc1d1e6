"""The one-row-per-patient table that every analysis reads. It holds pseudonyms, numbers and declared labels only."""

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Texts = NDArray[np.str_]

STORED_FORMAT = 1
WITHDRAWAL = "withdrawal"  # The yes/no column for withdrawal of life support.
# Reasons for exclusion.
NOT_IN_SPLIT = "Not in the split"
KEPT_UNSEEN = "Test patient, kept unseen"
# Where a study has its own variable or outside feature with the name of a built-in column, this leads the latter's.
BUILT_IN_PREFIX = "builtin:"


def declared_name(name: str) -> str:
    """The name under which a column's values are declared and stored."""
    return name.removeprefix(BUILT_IN_PREFIX)


def at_hour(name: str, hour: int) -> str:
    """The column of a feature at one hour of its time course."""
    return f"{name}@{hour}"


@dataclass(frozen=True)
class Column:
    """What a column's values mean. Yes is 1 and no is 0; a category is an index into `levels`."""

    name: str
    label: str
    unit: str = ""
    kind: Literal["number", "yes_no", "category"] = "number"
    # "clinical", "outcome", "eeg", "quality", "reactivity", "outside", or that of a declared source, as "reading".
    source: str = "clinical"
    levels: tuple[str, ...] = ()
    definition: str = ""
    log10: bool = False  # Models and plots take it on a logarithmic scale.
    known_at_h: float | None = None  # If it has a time of its own, whatever the hour of the analysis.

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


class Exclusion(NamedTuple):
    patient: str
    centre: str
    outcome: str
    reason: str


@dataclass(frozen=True, eq=False)
class PatientTable:
    patients: Texts
    centres: Texts
    outcomes: Texts  # "good", "poor", or "" when unknown.
    sides: Texts  # "train", "test", or "" outside a split.
    columns: Mapping[str, Column]
    values: Mapping[str, Floats]  # NaN is missing.
    zero_in_models: Mapping[str, Mask] = field(default_factory=dict)  # Missing for want of anything to measure.
    excluded: tuple[Exclusion, ...] = ()  # In the order in which the rules were applied.
    methods: tuple[str, ...] = ()  # Sentences on how the rows and the values were chosen.
    cautions: tuple[str, ...] = ()  # Sentences on what may mislead in the values.
    untimed: Mapping[str, Mask] = field(default_factory=dict)  # Whose value has no time, where others' have one.
    outcome_rule: Mapping[str, Any] = field(default_factory=dict)  # Empty in tables that version 0.1.0 stored.

    def __len__(self) -> int:
        return len(self.patients)

    @cached_property
    def poor(self) -> Mask:
        return self.outcomes == "poor"

    @cached_property
    def good(self) -> Mask:
        return self.outcomes == "good"

    def rows(self, keep: Mask) -> "PatientTable":
        return replace(
            self,
            patients=self.patients[keep],
            centres=self.centres[keep],
            outcomes=self.outcomes[keep],
            sides=self.sides[keep],
            values={name: values[keep] for name, values in self.values.items()},
            zero_in_models={name: mask[keep] for name, mask in self.zero_in_models.items()},
            untimed={name: mask[keep] for name, mask in self.untimed.items()},
        )

    def untimed_notes(self) -> list[str]:
        """How often, among these patients, a value with no time stood in for a timed one."""
        return [
            f"“{self.columns[name].label}” had no timed value for {mask.sum():,} of the {len(self):,} patients, so "
            "their untimed value was used. It may have been measured later."
            for name, mask in self.untimed.items()
            if mask.any()
        ]

    def excluding(self, drop: Mask, reason: str) -> "PatientTable":
        """Without these patients, who are counted under `reason`."""
        if not drop.any():
            return self
        dropped = zip(*(texts[drop].tolist() for texts in (self.patients, self.centres, self.outcomes)), strict=True)
        exclusions = tuple(Exclusion(patient, centre, outcome, reason) for patient, centre, outcome in dropped)
        return replace(self.rows(~drop), excluded=self.excluded + exclusions)

    def everyone(self) -> set[str]:
        """The pseudonyms of those analysed and of those excluded."""
        return {*self.patients.tolist(), *(exclusion.patient for exclusion in self.excluded)}

    def erasing(self, patient: str) -> "PatientTable":
        """With no trace of this patient."""
        excluded = tuple(exclusion for exclusion in self.excluded if exclusion.patient != patient)
        return replace(self.rows(self.patients != patient), excluded=excluded)

    def model_inputs(self, name: str) -> dict[str, Floats]:
        """A column as a model takes it, by label: power as log10, a category as one indicator per further level.

        Nothing here is learnt from the data, so it cannot leak between patients. NaN is still missing.
        """
        column = self.columns[name]
        values = self.values[name]
        if column.kind == "category":
            return {
                f"{column.label}: {level}": np.where(np.isnan(values), np.nan, values == index)
                for index, level in enumerate(column.levels)
                if index > 0
            }
        if name in self.zero_in_models:
            values = np.where(self.zero_in_models[name], 0.0, values)
        if column.log10:
            return {f"log10 {column.label}": np.log10(np.where(values > 0, values, np.nan))}
        return {column.label: values}

    def _description(self) -> dict[str, object]:
        return {
            "format": STORED_FORMAT,
            "rows": [texts.tolist() for texts in (self.patients, self.centres, self.outcomes, self.sides)],
            "columns": [asdict(column) for column in self.columns.values()],
            "zero_in_models": _as_rows(self.zero_in_models),
            "excluded": self.excluded,
            "methods": self.methods,
        }

    def _stored_column(self, name: str) -> Floats:
        """With one byte order and one kind of NaN."""
        values = np.asarray(self.values[name], dtype="<f8")
        return np.where(np.isnan(values), np.nan, values)

    def _matrix(self) -> Floats:
        return np.array(list(map(self._stored_column, self.columns))).reshape(len(self.columns), len(self))

    def fingerprint(self) -> str:
        """Equal for two tables with the same patients, exclusions and values, whatever their labels."""
        description = self._description() | {"columns": list(self.columns), "methods": None}
        digest = hashlib.sha256(json.dumps(description).encode())
        for name in self.columns:
            digest.update(self._stored_column(name).tobytes())
        return digest.hexdigest()

    def to_bytes(self) -> bytes:
        """A NumPy archive: `values` is columns by patients, and `description` is JSON."""
        file = io.BytesIO()
        # These stay out of the fingerprint, which tables stored without them must still match.
        remarks = {
            "cautions": self.cautions,
            "untimed": _as_rows(self.untimed),
            "outcome_rule": dict(self.outcome_rule),
        }
        text = json.dumps(self._description() | remarks)
        description = np.frombuffer(text.encode(), dtype=np.uint8)
        np.savez_compressed(file, description=description, values=self._matrix())
        return file.getvalue()

    @classmethod
    def from_bytes(cls, stored: bytes) -> "PatientTable":
        with np.load(io.BytesIO(stored), allow_pickle=False) as archive:
            description = json.loads(archive["description"].tobytes())
            matrix = archive["values"]
        patients, centres, outcomes, sides = (np.array(texts, dtype=str) for texts in description["rows"])
        columns = [Column(**column | {"levels": tuple(column["levels"])}) for column in description["columns"]]
        return cls(
            patients,
            centres,
            outcomes,
            sides,
            columns={column.name: column for column in columns},
            values={column.name: values for column, values in zip(columns, matrix, strict=True)},
            zero_in_models=_as_masks(description["zero_in_models"], len(patients)),
            excluded=tuple(Exclusion(*exclusion) for exclusion in description["excluded"]),
            methods=tuple(description["methods"]),
            cautions=tuple(description.get("cautions", ())),
            untimed=_as_masks(description.get("untimed", {}), len(patients)),
            outcome_rule=description.get("outcome_rule", {}),
        )


def _as_rows(masks: Mapping[str, Mask]) -> dict[str, list[int]]:
    return {name: np.flatnonzero(mask).tolist() for name, mask in masks.items()}


def _as_masks(rows: Mapping[str, list[int]], count: int) -> dict[str, Mask]:
    return {name: np.isin(np.arange(count), marked) for name, marked in rows.items()}
