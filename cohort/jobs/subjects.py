"""The row that a job works on, from its subject."""

from functools import cache

from django.apps import apps
from django.db.models import Model


@cache
def _models() -> dict[str, type[Model]]:
    return {model.__name__.lower(): model for model in apps.get_models()}


def parse(subject: str) -> tuple[type[Model], int] | None:
    name, _, key = subject.partition(":")
    return (_models()[name], int(key)) if name in _models() and key.isdecimal() else None


def lock(subject: str) -> None:
    """Tasks lock their row before any job's, so whatever does both must keep to that order, or they deadlock."""
    if found := parse(subject):
        model, key = found
        list(model._base_manager.select_for_update(no_key=True).filter(pk=key).order_by().values_list("pk"))
