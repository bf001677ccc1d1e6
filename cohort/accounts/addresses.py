from django.conf import settings
from django.http import HttpRequest

USUAL_ADDRESS = "http://127.0.0.1:8000"


def absolute(path: str, request: HttpRequest | None = None) -> str:
    """A link that can be passed on to someone else."""
    if request and not settings.PUBLIC_URL:
        return request.build_absolute_uri(path)
    return (settings.PUBLIC_URL or USUAL_ADDRESS) + path
