"""Reading the JSON of thousands of rows. Decoding it here is faster than Django's way, and gives the same numbers."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from django.db.models import Aggregate, Q, TextField
from django.db.models.functions import Cast
from msgspec import defstruct, structs
from msgspec.json import Decoder

from_json = Decoder().decode


def as_text(field: str) -> Cast:
    return Cast(field, TextField())


def each_from_json(texts: Iterable[str]) -> list[Any]:
    return from_json(f"[{','.join(texts)}]")


class Joined(Aggregate):
    """A group's JSON objects with commas between them, or null if all are empty."""

    function = "STRING_AGG"
    template = "%(function)s(%(expressions)s, ',')"

    def __init__(self, field: str) -> None:
        super().__init__(as_text(field), filter=~Q((field, {})))

    def as_sqlite(self, compiler: Any, connection: Any, **context: Any) -> Any:
        return self.as_sql(compiler, connection, function="GROUP_CONCAT", **context)


def merged(joined: str) -> dict[str, Any]:
    """The objects that `Joined` gave, as one."""
    return {name: value for part in each_from_json([joined]) for name, value in part.items()}


def number_reader(names: Sequence[str]) -> Callable[[str], tuple[float | None, ...]]:
    """It finds these names in objects of numbers that `Joined` gave. Making dictionaries takes three times as long."""
    fields = {f"number_{place}": name for place, name in enumerate(names)}
    numbers_type = defstruct("Numbers", [(field, float | None, None) for field in fields], rename=fields, gc=False)
    decode = Decoder(numbers_type).decode

    def read(joined: str) -> tuple[float | None, ...]:
        members = joined.replace("{", " ").replace("}", " ")
        return structs.astuple(decode(f"{{{members}}}"))

    return read
