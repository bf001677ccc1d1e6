"""The site as a WSGI application, whichever server runs it."""

import gc

from django.core.handlers.wsgi import WSGIHandler
from django.core.wsgi import get_wsgi_application

YOUNG_OBJECTS = 200_000


def site() -> WSGIHandler:
    # A large cohort's page makes many short-lived rows. At Python's default of 700, they set off full collections of
    # every imported library, which take longer than the page's queries.
    gc.set_threshold(YOUNG_OBJECTS)
    return get_wsgi_application()
