from typing import Any

from django.core.management.base import CommandParser

from analysis.errors import InputError
from cohort.patients.importing.command import ImportCommand, split_pair
from cohort.patients.importing.patients import USUAL_REASON, plan_patients

CODE = "FIELD:CELL=MEANING"


class Command(ImportCommand):
    help = "Enrol or update patients and their outcomes from a table: all of it, or nothing."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        self.add_date_order(parser)
        parser.add_argument(
            "--code", action="append", default=[], metavar=CODE, help='such as "sex:1=male"; remembered'
        )
        parser.add_argument("--create-centres", action="store_true", help="add the centres that the study lacks")
        parser.add_argument("--create-variables", action="store_true", help="make variables of unknown columns")
        parser.add_argument("--accept-near-matches", action="store_true", help="enrol 284 although 0284 is enrolled")
        parser.add_argument("--reason", default=USUAL_REASON, help="for the history, where values are replaced")

    def run(self, **options: Any) -> Any:
        codes: dict[str, dict[str, str]] = {}
        for text in options["code"]:
            coded, meaning = split_pair(text, "--code", CODE)
            key, _, cell = coded.partition(":")
            if not cell:
                raise InputError(f'--code takes "{CODE}", not "{text}".')
            codes.setdefault(key.strip().lower(), {})[cell.strip()] = meaning
        return self.carry_out(plan_patients, options | {"codes": codes})
