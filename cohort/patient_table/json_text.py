"""Reading the JSON of thousands of rows. Decoding it here is faster than Django's way, and gives the same numbers."""

from collections.abc import Iterable
from typing import Any

from django.db.models import Aggregate, TextField
from django.db.models.functions import Cast
from pydantic_core import from_json

__all__ = ["Joined", "as_text", "each_from_json", "from_json", "merged"]


def as_text(field: str) -> Cast:
    return Cast(field, TextField())


def each_from_json(texts: Iterable[str]) -> list[Any]:
    return from_json(f"[{','.join(texts)}]")


class Joined(Aggregate):
    """A group's texts with commas between them, or null if it has none."""

    function = "STRING_AGG"
    template = "%(function)s(%(expressions)s, ',')"

    def as_sqlite(self, compiler: Any, connection: Any, **context: Any) -> Any:
        return self.as_sql(compiler, connection, function="GROUP_CONCAT", **context)


def merged(*joined: str | None) -> dict[str, Any]:
    """The JSON objects that `Joined` gave, as one."""
    whole: dict[str, Any] = {}
    if any(joined):
        for part in each_from_json(filter(None, joined)):
            whole |= part
    return whole
