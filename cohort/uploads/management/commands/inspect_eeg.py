from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from cohort.common.commands import JsonCommand
from cohort.uploads.management.options import add_answer_options, answers_from


class Command(JsonCommand):
    help = "Show how an EEG file is read: its start, gaps, channels, events and findings. Nothing is stored."
    needs_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, help="any of the recording's files, or a zip of them")
        add_answer_options(parser)

    def run(self, **options: Any) -> Any:
        from analysis.eeg.readers import open_recording
        from analysis.eeg.readers.summary import summarise
        from analysis.eeg.recording import Answers

        return summarise(open_recording(options["file"], answers=Answers(**answers_from(options))))
