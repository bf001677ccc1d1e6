"""What each level of the outcome scales means."""

from typing import NamedTuple

from cohort.studies.models import Scale, Study


class Level(NamedTuple):
    name: str
    meaning: str


LEVELS = {
    Scale.CPC.value: [
        Level(
            "Good cerebral performance",
            "Conscious and alert, able to work and lead a normal life. May have a mild neurological or psychological "
            "deficit.",
        ),
        Level(
            "Moderate cerebral disability",
            "Conscious, and independent in daily life: dresses, travels, prepares food. Can work in a sheltered "
            "setting. May have hemiplegia, seizures or lasting memory loss.",
        ),
        Level(
            "Severe cerebral disability",
            "Conscious, but depends on others every day because of impaired brain function. Ranges from walking with "
            "severe dementia to being locked in.",
        ),
        Level(
            "Coma or vegetative state",
            "Unaware of the surroundings and does not interact, even with open eyes and sleep-wake cycles.",
        ),
        Level("Dead", "Death from any cause, or brain death."),
    ],
    Scale.PCPC.value: [
        Level("Normal", "Functions as expected for age. A child of school age attends a regular class."),
        Level(
            "Mild disability",
            "Alert, and interacts as expected for age. Attends a regular class, though perhaps not in the grade for "
            "their age. May have a mild neurological deficit.",
        ),
        Level(
            "Moderate disability",
            "Conscious, and as independent in daily life as expected for age. Needs special education or has a "
            "learning deficit.",
        ),
        Level("Severe disability", "Conscious, but depends on others every day because of impaired brain function."),
        Level(
            "Coma or vegetative state",
            "Unaware of the surroundings and does not interact, even with open eyes and sleep-wake cycles.",
        ),
        Level("Dead", "Death from any cause, or brain death."),
    ],
}


def levels_of(study: Study) -> dict[int, Level]:
    return dict(enumerate(LEVELS[study.scale], 1))
