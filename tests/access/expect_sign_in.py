from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.totp.internal.auth import TOTP, generate_totp_secret

from cohort.users.models import User
from tests.access.expectations import ANYONE, SIGNED_IN, Route

OPEN = ("account_login", "account_inactive")
OWN_ACCOUNT = (
    "account_logout",
    "account_reauthenticate",
    "account_change_password",
    "mfa_index",
    "mfa_authenticate",
    "mfa_reauthenticate",
    "mfa_activate_totp",
    "mfa_deactivate_totp",
    "mfa_view_recovery_codes",
    "mfa_generate_recovery_codes",
    "mfa_download_recovery_codes",
)


def routes(cast):
    for user in User.objects.all():
        TOTP.activate(user, generate_totp_secret())
        RecoveryCodes.activate(user)
    return {name: Route(ANYONE) for name in OPEN} | {name: Route(SIGNED_IN) for name in OWN_ACCOUNT}
