"""Odds of poor outcome for each feature, crude and adjusted for clinical variables."""

from dataclasses import astuple
from typing import Any

import numpy as np

from analysis.comparisons import common
from analysis.comparisons.common import Settings
from analysis.errors import InputError
from analysis.patient_table import Floats, Mask, PatientTable
from analysis.report import figures
from analysis.report.cells import listed
from analysis.report.document import Heading, Json, Progress, document, no_progress, section, warning
from analysis.report.document import table as table_block
from analysis.stats import groups
from analysis.stats.odds import OddsRatios, odds_ratios

EVENTS_PER_TERM = 10


def adjusted_odds(table: PatientTable, settings: Settings, progress: Progress = no_progress) -> Json:
    """Settings: `features`, and optionally `covariates`, `adjust_for_centre`, `together` and `correction`.

    Each feature has a model of its own, unless `together` puts them all in one.
    """
    small = common.check_groups(table)
    method, correction = common.correction_of(settings)
    names = settings["features"]
    covariates = [name for name in settings.get("covariates", ()) if name not in names]
    found, refusals, thin = [], [], []
    unused: dict[str, Any] = {}
    for done, model in enumerate([names] if settings.get("together") else [[name] for name in names]):
        progress(done / len(names), "Fitting")
        title = listed([table.columns[name].label for name in model]) if len(model) < 4 else "All features"
        try:
            fit, terms, dropped = _fit(table, model, covariates, by_centre=bool(settings.get("adjust_for_centre")))
        except InputError as error:
            refusals.append(warning(f"{title}: no odds ratio. {error}"))
            continue
        unused |= dict.fromkeys(dropped)
        if min(fit.events, fit.n - fit.events) < EVENTS_PER_TERM * len(fit.terms):
            thin.append(title)
        found += [_row(table, name, label, values, fit) for name in model for label, values in terms[name].items()]
    for row, p in zip(found, groups.corrected([row["p"] for row in found], method), strict=True):
        row["p_corrected"] = p

    adjusters = [table.columns[name].label for name in covariates]
    adjusters = [name for name in adjusters if name not in unused]
    adjusters += ["centre"] if settings.get("adjust_for_centre") else []
    adjusters += ["each other"] if settings.get("together") and len(names) > 1 else []
    adjustment = f"adjusted for {listed(adjusters)}" if adjusters else "with no adjustment"
    part = section(
        "Odds of poor outcome",
        small,
        *refusals,
        common.warning_about(list(unused), "Not adjusted for, because it is never recorded or never varies"),
        common.warning_about(
            thin, f"Under {EVENTS_PER_TERM} patients of the rarer outcome for each term, so these ratios are unstable"
        ),
        *(_blocks(table, found, adjustment, correction) if found else ()),
    )
    methods = (
        f"Odds ratios for poor outcome came from logistic regression, {adjustment}, in the patients who had every "
        f"variable of a model. Intervals and p-values are Wald's, with the {correction} correction."
    )
    methods += " Power entered as log10." * any(table.columns[name].log10 for name in [*names, *covariates])
    methods += " Models without a finite answer were not reported." * bool(refusals)
    return document([part], methods=[methods], output={"correction": method, "rows": found})


def _terms(table: PatientTable, name: str, among: Mask) -> dict[str, Floats]:
    """A category is taken against its first level that occurs among these patients."""
    column = table.columns[name]
    if column.kind != "category":
        return {label: np.where(among, values, np.nan) for label, values in table.model_inputs(name).items()}
    return _indicators(column.label, table.values[name], column.levels, among)


def _indicators(label: str, codes: Floats, levels: tuple[str, ...], among: Mask) -> dict[str, Floats]:
    seen = np.unique(codes[among]).astype(int).tolist()
    return {
        f"{label}: {levels[level]} against {levels[seen[0]]}": np.where(among, codes == level, np.nan)
        for level in seen[1:]
    }


def _present(table: PatientTable, name: str) -> Mask:
    if table.columns[name].kind == "category":
        return np.isfinite(table.values[name])
    return np.isfinite(next(iter(table.model_inputs(name).values())))


def _fit(
    table: PatientTable, model: list[str], covariates: list[str], *, by_centre: bool
) -> tuple[OddsRatios, dict[str, dict[str, Floats]], list[str]]:
    """The fit, each feature's terms, and the labels of the covariates that could adjust nothing."""
    usable = [name for name in covariates if len(np.unique(table.values[name][_present(table, name)])) > 1]
    complete = np.logical_and.reduce([_present(table, name) for name in model + usable])
    terms = {name: _terms(table, name, complete) for name in model + usable}
    if constant := [name for name in model if not terms[name]]:
        raise InputError(f"{table.columns[constant[0]].label} does not vary among the patients with every variable.")
    predictors = {label: values for each in terms.values() for label, values in each.items()}
    if len(predictors) < sum(map(len, terms.values())):
        raise InputError("Two of these variables have the same label: rename one.")
    if by_centre:
        centres, codes = np.unique(table.centres, return_inverse=True)
        predictors |= _indicators("Centre", codes.astype(float), tuple(centres.tolist()), complete)
    dropped = [table.columns[name].label for name in covariates if name not in usable]
    return odds_ratios(predictors, table.poor), terms, dropped


def _row(table: PatientTable, name: str, label: str, values: Floats, fit: OddsRatios) -> Json:
    term, is_number = fit.terms[label], table.columns[name].kind == "number"
    siblings = _terms(table, name, np.isfinite(values))
    crude = odds_ratios(siblings, table.poor).terms[label]
    return {
        "feature": name,
        "term": label,
        "n": fit.n,
        "n_poor": fit.events,
        "odds_ratio": term.per_unit.value,
        "odds_ratio_ci": term.per_unit.interval,
        "sd": np.nanstd(values, ddof=1) if is_number else None,
        "crude": astuple(crude.per_sd if is_number else crude.per_unit),
        "adjusted": astuple(term.per_sd if is_number else term.per_unit),
        "p": term.p,
    }


def _blocks(table: PatientTable, found: list[Json], adjustment: str, correction: str) -> list[Json]:
    headings: list[Heading] = [("Feature", "feature"), ("n", "count"), ("n poor", "count"), ("SD", "number")]
    headings += [("Crude", "number_ci"), ("Adjusted", "number_ci"), ("Adjusted, per unit", "number_ci")]
    headings += [("p", "p"), (f"p, {correction}", "p_corrected")]
    rows = [
        [
            (row["term"], row["feature"]),
            *(row[key] for key in ("n", "n_poor", "sd", "crude", "adjusted")),
            (row["odds_ratio"], *row["odds_ratio_ci"]),
            row["p"],
            row["p_corrected"],
        ]
        for row in found
    ]
    scale = "Numbers are per standard deviation, and the rest for yes against no."
    caption = f"Odds ratios with 95% intervals, {adjustment}; crude ones are of the same patients. {scale}"
    figure = figures.intervals(
        "Adjusted odds ratios",
        [(row["term"], *row["adjusted"]) for row in found],
        n=common.sizes_of(table),
        x_title="Odds ratio for poor outcome",
        reference=1,
        log_x=True,
        caption=f"{scale} The table gives each model's own n.",
    )
    return [table_block("Odds ratios", headings, rows, caption=caption), figure]
