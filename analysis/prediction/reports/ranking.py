"""What the search found among the training patients."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from analysis.prediction.dataset import Combination
from analysis.prediction.model import Model
from analysis.prediction.reports.scores import cell, has_both, sizes
from analysis.report import cells, figures
from analysis.report.document import Heading, Json, note, table
from analysis.stats.roc import auc_interval

ROWS_IN_MATRIX = 15
MOST_BARS = 30
MOST_IN_SENTENCE = 20


def named(features: Combination, labels: Mapping[str, str]) -> str:
    return "; ".join(labels[name] for name in features)


def in_a_sentence(features: Combination, labels: Mapping[str, str]) -> str:
    count = cells.counted(len(features), "feature")
    return f"{count} ({named(features, labels)})" if len(features) <= MOST_IN_SENTENCE else count


def criterion(model: Model) -> str:
    if model.plan.leaves_one_out(len(model.training)):
        return "pooled leave-one-out AUC"
    return f"mean AUC within {model.n_folds} stratified folds"


def ranking_blocks(model: Model, labels: Mapping[str, str]) -> Iterator[Json]:
    ranking, n = model.ranking, sizes(model.training.poor)
    yield note(
        f"{cells.counted(len(ranking), 'combination')} ranked by the {criterion(model)}, ties going to fewer "
        f"features. The winner's {cells.auc(ranking[0].cv_auc)} is optimistic, since it won by that very figure."
    )
    top = ranking[:ROWS_IN_MATRIX]
    shown = [name for name in model.training.features if any(name in entry.features for entry in top)]
    yield figures.matrix(
        "The best combinations",
        [[entry.cv_auc if name in entry.features else None for entry in top] for name in shown],
        n=n,
        row_labels=[labels[name] for name in shown],
        column_labels=[f"#{place}" for place in range(1, len(top) + 1)],
        row_title="Feature",
        value_title="Cross-validated AUC",
        caption="A column is a combination, the best on the left, and a filled cell is a feature in it.",
    )
    best = ranking[: min(max(10, len(ranking) // 10), math.ceil(len(ranking) / 2))]
    shares = [(labels[name], np.mean([name in e.features for e in best])) for name in model.training.features]
    yield figures.bars(
        "How often each feature appears",
        [(label, 100 * float(share)) for label, share in sorted(shares, key=lambda item: -item[1])[:MOST_BARS]],
        n=n,
        x_title=f"Share of the best {cells.counted(len(best), 'combination')} (%)",
    )
    yield table(
        "Ranked combinations",
        [("Rank", "count"), "Features", ("Size", "count"), ("Cross-validated AUC", "auc")],
        [(place, named(e.features, labels), len(e.features), e.cv_auc) for place, e in enumerate(ranking, 1)],
    )


def single_features(model: Model, labels: Mapping[str, str]) -> Json:
    alone = {entry.features[0]: entry.cv_auc for entry in model.ranking if len(entry.features) == 1}
    headings: list[Heading] = [("Feature", "feature"), ("Missing", "count"), ("AUC of its values (95% CI)", "auc_ci")]
    rows = []
    for name in model.training.features:
        feature = model.training.only((name,))
        present = feature.rows(~np.isnan(feature.values[:, 0]))
        is_ordered = len(feature.owners) == 1 and has_both(present.poor)
        area = auc_interval(present.values[:, 0], present.poor) if is_ordered else None
        row = [[labels[name], name], len(feature) - len(present), cell(area)]
        rows.append([*row, alone[name]] if model.plan.search else row)
    return table(
        "Each feature alone",
        [*headings, ("Cross-validated AUC of its model", "auc")] if model.plan.search else headings,
        rows,
        caption=(
            f"Training patients, {sizes(model.training.poor)}. The AUC of a feature's values is under 0.5 when "
            "higher values go with a good outcome. A category of several levels has none."
        ),
    )
