"""Tables and figures about one set of scores: curves, operating points and calibration."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.special import expit

from analysis.prediction.dataset import Flags, Floats
from analysis.prediction.performance import rates
from analysis.report import cells, figures
from analysis.report.document import Heading, Json, note, table, warning
from analysis.stats.calibration import calibration
from analysis.stats.confusion import Confusion
from analysis.stats.intervals import Estimate
from analysis.stats.roc import roc_curve
from analysis.stats.thresholds import OPERATING_POINTS, challenge_score

RATES = {
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "false_positive_rate": "False-positive rate",
    "ppv": "PPV",
    "npv": "NPV",
    "accuracy": "Accuracy",
}
RATE_HEADINGS: list[Heading] = [(label, "percent_ci") for label in RATES.values()]
COUNT_HEADINGS: list[Heading] = [
    (label, "count") for label in ("True positives", "False positives", "False negatives", "True negatives")
]
CLASS_HEADINGS: list[Heading] = [("Good", "count"), ("Poor", "count")]
AUC_HEADING = ("AUC (95% CI)", "auc_ci")


def cell(estimate: Estimate | None) -> list[float | None] | None:
    """An interval of no width, as DeLong's is for separated outcomes, is not shown: it would read as certainty."""
    if estimate is None:
        return None
    return [estimate.value, *((None, None) if estimate.low == estimate.high else (estimate.low, estimate.high))]


def auc_text(estimate: Estimate | None) -> str:
    return cells.cell_text(cell(estimate), "auc_ci")


def auc_output(estimate: Estimate | None) -> Json:
    return {"auc": estimate and estimate.value, "auc_ci": estimate and estimate.interval}


def class_counts(poor: Flags) -> tuple[int, int]:
    return int((~poor).sum()), int(poor.sum())


def sizes(poor: Flags) -> str:
    return figures.group_sizes(*class_counts(poor))


def has_both(poor: Flags) -> bool:
    return min(class_counts(poor)) > 0


def count_cells(called: Flags, positive: Flags) -> list[int]:
    found = Confusion.of(called, positive)
    return [found.true_positives, found.false_positives, found.false_negatives, found.true_negatives]


def rate_cells(called: Flags, positive: Flags, bootstrap_seed: int | None) -> list[object]:
    found = rates(called, positive, bootstrap_seed=bootstrap_seed)
    return [cell(found[name]) for name in RATES]


def roc_series(name: str, scores: Floats, positive: Flags, *, style: str = "line") -> figures.Series:
    curve = roc_curve(scores, positive)
    return figures.Series(name, curve.false_positive_rate, curve.sensitivity, style=style)


def roc_figure(title: str, series: Sequence[figures.Series], *, n: str, positive: str, caption: str = "") -> Json:
    x_title, y_title = "False-positive rate (1 − specificity)", f"Sensitivity for {positive} outcome"
    return figures.lines(title, series, n=n, x_title=x_title, y_title=y_title, unit_square=True, caption=caption)


def own_calls(scores: Floats, poor: Flags) -> dict[str, Flags]:
    """Calls at thresholds set on these very patients, as the papers set them."""
    return {name: point.calls(scores, point.threshold(scores, poor)) for name, point in OPERATING_POINTS.items()}


def rates_table(title: str, calls: Mapping[str, Flags], poor: Flags, *, caption: str, seed: int | None) -> Json:
    rows = [
        [point.label, *rate_cells(calls[name], poor == point.calls_poor, seed)]
        for name, point in OPERATING_POINTS.items()
    ]
    return table(title, ["Threshold set for", *RATE_HEADINGS], rows, caption=caption)


def confusion_table(calls: Mapping[str, Flags], poor: Flags, thresholds: Mapping[str, float] | None) -> Json:
    """`thresholds` is None where each fold had its own."""
    rows = []
    for name, point in OPERATING_POINTS.items():
        if thresholds is None:
            rule = "each fold's own threshold"
        elif np.isfinite(thresholds[name]):
            rule = f"log odds of poor outcome {'≥' if point.calls_poor else '≤'} {cells.number(thresholds[name])}"
        else:
            rule = "nobody: no threshold reached it in training"
        rows.append([point.label, rule, *count_cells(calls[name], poor == point.calls_poor)])
    caption = "A positive is a patient called as having the outcome that the row names."
    return table("Confusion tables", ["Threshold set for", "Called", *COUNT_HEADINGS], rows, caption=caption)


def false_positive_notice(calls: Mapping[str, Flags], poor: Flags) -> Json | None:
    found = Confusion.of(calls["poor_100"], poor)
    if (rate := found.false_positive_rate) is None:
        return None
    text = (
        f"At the threshold that gave 100% specificity in training, a poor outcome was predicted for "
        f"{found.false_positives} of the {cells.counted(found.n_negative, 'held-out patient')} who did well. The "
        f"false-positive rate could be as high as {cells.percent(rate.high)} (exact 95% interval)."
    )
    return warning(text) if found.false_positives else note(text)


def challenge_table(scores: Floats, poor: Flags, centres: np.ndarray) -> Json:
    rows = [
        ("False positives over good outcomes, as the Challenge defines it", challenge_score(scores, poor, centres)),
        (
            "False positives over poor outcomes, as the Challenge's script computes it",
            challenge_score(scores, poor, centres, as_script=True),
        ),
    ]
    caption = (
        "Pooled sensitivity for poor outcome, each centre at its most permissive threshold with a false-positive rate "
        "up to 0.05. The thresholds are set on the patients being scored, and a centre with few good outcomes can "
        "hardly fail."
    )
    return table("PhysioNet Challenge 2023 score (optimistic)", ["Rate", ("Score", "auc")], rows, caption=caption)


def calibration_blocks(log_odds: Floats, is_positive: Flags, *, n: str, positive: str) -> Iterator[Json]:
    found = calibration(expit(log_odds), is_positive)
    observed, low, high = np.array([cell(group.observed) for group in found.groups]).T
    predicted = [group.predicted for group in found.groups]
    if found.brier > found.brier_of_prevalence:
        yield warning(
            "The predicted probabilities are further from the outcomes than one probability for everybody would be. "
            "The scores may still rank patients, but must not be read as risks."
        )
    yield figures.lines(
        "Calibration",
        [figures.Series("Groups of predicted risk", predicted, observed, low, high, style="markers")],
        n=n,
        x_title=f"Predicted probability of {positive} outcome",
        y_title="Observed share",
        unit_square=True,
        caption="Patients are grouped by quantile of predicted probability. Bars are exact 95% intervals.",
    )
    headings = [
        ("Brier score", "auc"),
        ("Brier score of the prevalence alone", "auc"),
        ("Mean predicted", "percent"),
        ("Observed", "percent"),
    ]
    row = found.brier, found.brier_of_prevalence, found.mean_predicted, found.prevalence
    yield table("Brier score", headings, [row], caption="The mean squared error of the probabilities: lower is better.")
