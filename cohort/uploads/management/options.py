"""Answering a file's questions on the command line."""

from typing import Any

from django.core.management.base import CommandParser

from analysis.errors import InputError


def add_answer_options(parser: CommandParser) -> None:
    unit, channel = "say what an unknown unit is, as nu=uV", "say which electrode a label is, as Ch1=Fp1, or Ch1="
    parser.add_argument("--unit", action="append", default=[], metavar="KEY=UNIT", help=unit)
    parser.add_argument("--channel", action="append", default=[], metavar="KEY=NAME", help=channel)


def answers_from(options: dict[str, Any]) -> dict[str, dict[str, str]]:
    from analysis.eeg.readers import labels, units

    if any("=" not in each for each in [*options["unit"], *options["channel"]]):
        raise InputError("Write an answer as KEY=VALUE, such as --unit nu=uV or --channel Ch1=Fp1.")
    standard = {worth: name for name, worth in units.CHOICES.items()}
    answers: dict[str, dict[str, str]] = {"units": {}, "channels": {}}
    for key, _, unit in (each.rpartition("=") for each in options["unit"]):
        if (worth := units.unit_uv(unit)) is None and unit:
            raise InputError(f'The unit must be uV, mV, V or nV, not "{unit}".')
        answers["units"][key] = standard[worth] if worth else ""
    for key, _, name in (each.rpartition("=") for each in options["channel"]):
        answers["channels"][key] = "-".join(labels.NAMES.get(part.upper(), part) for part in name.split("-"))
    return answers
