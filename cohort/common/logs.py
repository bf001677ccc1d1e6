import logging
import re
import traceback
from typing import Any

LINK_TOKEN = re.compile(r"(?<=/accounts/link/)[\w-]+")


class PrivateFormatter(logging.Formatter):
    """Logs where an exception arose and its type, but not its message, which may quote a patient's data."""

    def format(self, record: logging.LogRecord) -> str:
        """A refused request is logged with its path, and a one-time link's path opens an account."""
        return LINK_TOKEN.sub("(withheld)", super().format(record))

    def formatException(self, ei: Any) -> str:
        blocks = []
        seen: list[BaseException] = []
        error = ei[1]
        while error is not None and error not in seen:
            seen.append(error)
            frames = "".join(traceback.format_tb(error.__traceback__))
            blocks.append(f"{frames}{type(error).__module__}.{type(error).__qualname__} (message withheld)")
            error = error.__cause__ or error.__context__
        return "\nwhile handling\n".join(blocks)
