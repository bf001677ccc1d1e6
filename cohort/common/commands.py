"""The contract of every command: JSON on standard output, progress on standard error, exit 1 on bad input."""

import json
from typing import Any, NoReturn

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.core.serializers.json import DjangoJSONEncoder
from django.db import OperationalError

from analysis.errors import InputError
from cohort.common.database import prepare_database


class JsonCommand(BaseCommand):
    """Subclasses write `run`. To print a result and still fail, call `emit` and then raise `InputError`."""

    needs_database = True
    requires_system_checks: list[str] = []
    suppressed_base_arguments = {
        "--version",
        "--verbosity",
        "--settings",
        "--pythonpath",
        "--no-color",
        "--force-color",
    }

    def run(self, **options: Any) -> Any:
        raise NotImplementedError

    def emit(self, result: Any) -> None:
        self.stdout.write(json.dumps(result, cls=DjangoJSONEncoder, indent=2, allow_nan=False))
        self.stdout.flush()

    def progress(self, message: str) -> None:
        self.stderr.write(message, style_func=str)

    def create_parser(self, prog_name: str, subcommand: str, **kwargs: Any) -> CommandParser:
        parser = super().create_parser(prog_name, subcommand, **kwargs)

        def refuse(message: str) -> NoReturn:
            parser.exit(1, f"{parser.format_usage()}{message}\n")  # argparse's own status is 2

        if parser.called_from_command_line:
            parser.error = refuse  # type: ignore[method-assign]
        return parser

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            if self.needs_database:
                prepare_database()
            result = self.run(**options)
        except InputError as error:
            raise CommandError(str(error)) from error
        except OperationalError as error:
            raise CommandError(f"The database cannot be used: {str(error).splitlines()[0]}") from error
        except OSError as error:
            place = f": {error.filename}" if error.filename else ""
            raise CommandError(f"{error.strerror or error}{place}") from error
        if result is not None:
            self.emit(result)
