from typing import Any

from django.core.management.base import CommandParser

from analysis.errors import InputError
from cohort.accounts import links
from cohort.accounts.addresses import absolute
from cohort.common.commands import JsonCommand
from cohort.users.models import User


class Command(JsonCommand):
    help = "Print a one-time link with which someone chooses a new password."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")
        parser.add_argument("--remove-authenticator", action="store_true", help="for a lost phone")

    def run(self, **options: Any) -> dict[str, str]:
        user = User.objects.filter(email=options["email"].strip().lower()).first()
        if user is None:
            raise InputError(f"There is no account {options['email']}.")
        return {"link": absolute(links.reset_link(user, remove_authenticator=options["remove_authenticator"]))}
