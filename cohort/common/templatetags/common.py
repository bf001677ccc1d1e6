"""Filters that every template has."""

import math
from collections.abc import Mapping
from typing import Any

from django import template

register = template.Library()


@register.filter
def significant(value: float | None, digits: int = 3) -> str:
    """A number to so many significant digits, or a dash for a missing one."""
    if not isinstance(value, int | float) or not math.isfinite(value):
        return "–"
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}" if value else "0"


@register.filter
def clock(seconds: float) -> str:
    """Seconds as h:mm:ss."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


@register.filter
def get(mapping: Mapping[Any, Any], key: Any) -> Any:
    return mapping.get(key)
