from django.urls import include, path

from cohort.exports import views
from cohort.studies.navigation import Link

app_name = "exports"
_of_study = [
    path("", views.export_list, name="list"),
    path("new/", views.new, name="new"),
    path("<uuid:uid>/", views.detail, name="detail"),
    path("<uuid:uid>/download/", views.download, name="download"),
    path("<uuid:uid>/delete/", views.delete, name="delete"),
]
urlpatterns = [path("studies/<slug:study>/exports/", include(_of_study))]

NAVIGATION = [Link("Administration", 60, "Exports", "exports:list")]
