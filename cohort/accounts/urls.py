from django.urls import include, path

from cohort.accounts.views import audit_log, entrance, members
from cohort.studies.navigation import Link

app_name = "accounts"
_of_study = [
    path("members/", members.member_list, name="members"),
    path("members/<int:pk>/", members.member, name="member"),
    path("members/<int:pk>/remove/", members.remove_member, name="remove"),
    path("members/<int:pk>/reset/", members.reset_member, name="reset"),
    path("members/invitations/<int:pk>/withdraw/", members.withdraw_invitation, name="withdraw"),
    path("audit/", audit_log.audit_log, name="audit"),
    path("audit/log.csv", audit_log.download_audit_log, name="download_audit"),
]
urlpatterns = [
    path("accounts/link/<slug:token>/", entrance.open_link, name="link"),
    path("accounts/password/forgotten/", entrance.forgotten, name="forgotten"),
    path("studies/<slug:study>/", include(_of_study)),
]

NAVIGATION = [
    Link("Administration", 30, "Members", "accounts:members"),
    Link("Administration", 70, "Audit log", "accounts:audit"),
]
