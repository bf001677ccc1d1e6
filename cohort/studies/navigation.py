"""A study's menu. Each app lists its entries as NAVIGATION in its urls.py; a role sees those whose page admits it."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from django.http import HttpRequest
from django.urls import URLResolver, get_resolver, resolve, reverse

from cohort.studies.access import Access

GROUPS = ("", "Data", "Analysis", "Administration")


@dataclass(frozen=True)
class Link:
    group: str
    order: int
    label: str
    url_name: str


@cache
def _links() -> list[Link]:
    modules = [each.urlconf_module for each in get_resolver().url_patterns if isinstance(each, URLResolver)]
    links = [link for module in modules for link in getattr(module, "NAVIGATION", ())]
    return sorted(links, key=lambda link: (GROUPS.index(link.group), link.order))


def menu(access: Access, path: str) -> list[dict[str, Any]]:
    entries: list[dict[str, Any]] = []
    for link in _links():
        url = reverse(link.url_name, args=[access.study.slug])
        if access.role in getattr(resolve(url).func, "roles", ()):
            entries.append({"group": link.group, "label": link.label, "url": url})
    if containing := [entry for entry in entries if path.startswith(entry["url"])]:
        max(containing, key=lambda entry: len(entry["url"]))["current"] = True
    return entries


def page_frame(request: HttpRequest) -> dict[str, Any]:
    """Gives every template of a study `access`, `study` and `menu`."""
    access = getattr(request, "access", None)
    if access is None:
        return {}
    return {"access": access, "study": access.study, "menu": lambda: menu(access, request.path)}
