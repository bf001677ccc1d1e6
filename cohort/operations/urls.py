from django.urls import path, re_path

from cohort.operations import views
from cohort.studies.navigation import Link

app_name = "operations"
urlpatterns = [
    re_path(r"^health/?$", views.health, name="health"),
    path("status/", views.server_status, name="status"),
    path("studies/<slug:study>/status/", views.study_status, name="study_status"),
]

NAVIGATION = [Link("Administration", 90, "Server status", "operations:study_status")]
