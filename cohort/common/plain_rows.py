"""Reading thousands of rows as the database gives them. Django's conversion of each takes as long as the query."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from django.core.exceptions import EmptyResultSet
from django.db import connection
from django.db.models import QuerySet
from django.db.models.expressions import RawSQL

ROWS_AT_ONCE = 200
_KEYS_IN_JSON = {
    "sqlite": "SELECT value FROM json_each(%s)",
    "postgresql": "SELECT json_array_elements_text(%s::json)::bigint",
}


def plain_rows(rows: QuerySet[Any], *fields: Any) -> list[tuple[Any, ...]]:
    """Like `values_list`, but only for numbers and texts. On SQLite, yes and no come as 1 and 0."""
    return list(each_plain_row(rows, *fields))


def each_plain_row(rows: QuerySet[Any], *fields: Any) -> Iterator[tuple[Any, ...]]:
    """For long rows, which then need not all be in memory at once."""
    try:
        sql, parameters = rows.values_list(*fields).query.sql_with_params()
    except EmptyResultSet:
        return
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        while some := cursor.fetchmany(ROWS_AT_ONCE):
            yield from some


def listed_keys(keys: Sequence[int]) -> RawSQL:
    """For `__in`, as one parameter. Given thousands one by one, PostgreSQL scans the table and leaves its index."""
    return RawSQL(_KEYS_IN_JSON[connection.vendor], [json.dumps(keys)])
