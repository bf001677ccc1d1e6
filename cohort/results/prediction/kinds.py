"""The analyses of prediction. Each runs as a job and is stored."""

from cohort.results.kinds import Kind
from cohort.results.prediction.forms import CompareMarkersForm, CompareModelsForm, ModelForm

KINDS = (
    Kind(
        name="search",
        label="Search",
        lead="Rank the combinations of some features on training patients, then test the best one once.",
        path="search",
        form=ModelForm,
        function="analysis.prediction.reports.models.search",
    ),
    Kind(
        name="model",
        label="Model",
        lead="Train one classifier on all the chosen features, and see how it does on patients it has not met.",
        path="models",
        form=ModelForm,
        function="analysis.prediction.reports.models.model",
    ),
    Kind(
        name="compare_models",
        label="Two models",
        lead="Two models on the same held-out patients, such as a clinical baseline with and without EEG.",
        path="models/compare",
        form=CompareModelsForm,
        function="analysis.prediction.reports.compare_models.compare_models",
        columns=lambda settings: [*settings["features"], *settings["baseline_features"]],
    ),
    Kind(
        name="compare_markers",
        label="Markers",
        lead="Markers as they stand, with nothing fitted, and paired tests between them.",
        path="models/markers",
        form=CompareMarkersForm,
        function="analysis.prediction.reports.compare_markers.compare_markers",
    ),
)
