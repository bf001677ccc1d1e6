"""What happens to an account, written to the audit log of each of its studies."""

from typing import Any

from allauth.account import signals as account
from allauth.mfa import signals as mfa
from django.contrib.auth.signals import user_login_failed
from django.dispatch import receiver
from django.http import HttpRequest

from cohort.studies.models import AuditEntry
from cohort.users.models import User

# In the session: an authenticator code was given in it.
CODE_GIVEN = "code_given"


def record_for(user: User, action: str, *, actor: str = "") -> None:
    studies: list[int | None] = [*user.memberships.values_list("study", flat=True)] or [None]
    AuditEntry.objects.bulk_create(
        AuditEntry(study_id=study, actor=actor or user.email, action=action, target=user.email) for study in studies
    )


@receiver(account.user_logged_in)
def signed_in(user: User, **_: Any) -> None:
    record_for(user, "account.sign_in")


@receiver(account.user_logged_out)
def signed_out(user: User | None, **_: Any) -> None:
    if user:
        record_for(user, "account.sign_out")


@receiver(user_login_failed)
def wrong_password(credentials: dict[str, str], **_: Any) -> None:
    """Only for an account that exists: any other text may be a password typed in the wrong box."""
    if user := User.objects.filter(email=credentials.get("email", "").lower()).first():
        record_for(user, "account.wrong_password")


@receiver(mfa.authentication_failed)
def wrong_code(user: User, **_: Any) -> None:
    record_for(user, "account.wrong_code")


@receiver(account.password_changed)
def password_changed(user: User, **_: Any) -> None:
    record_for(user, "account.password")


@receiver(mfa.authenticator_used)
def code_given(request: HttpRequest, user: User, **_: Any) -> None:
    request.session[CODE_GIVEN] = user.pk


@receiver(mfa.authenticator_added)
def authenticator_added(request: HttpRequest, user: User, authenticator: Any, **_: Any) -> None:
    if authenticator.type == authenticator.Type.TOTP:
        code_given(request, user)
        record_for(user, "account.authenticator_on")


@receiver(mfa.authenticator_removed)
def authenticator_removed(request: HttpRequest, user: User, authenticator: Any, **_: Any) -> None:
    if authenticator.type == authenticator.Type.TOTP:
        request.session.pop(CODE_GIVEN, None)
        record_for(user, "account.authenticator_off")
