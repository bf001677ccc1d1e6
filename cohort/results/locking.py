from cohort.studies.models import Study


def lock_study(study: Study) -> None:
    """Until the transaction ends, no patient is enrolled or erased and nobody else changes a split."""
    Study.objects.select_for_update(no_key=True).get(pk=study.pk)
