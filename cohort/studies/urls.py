from django.urls import path

from cohort.studies import views
from cohort.studies.navigation import Link

app_name = "studies"
urlpatterns = [
    path("", views.study_list, name="list"),
    path("new-study/", views.create, name="create"),
    path("adopt-study/<slug:slug>/", views.adopt, name="adopt"),
    path("studies/<slug:study>/settings/", views.settings, name="settings"),
    path("studies/<slug:study>/centres/", views.centres, name="centres"),
    path("studies/<slug:study>/centres/<int:pk>/", views.edit_centre, name="edit_centre"),
]

NAVIGATION = [
    Link("Administration", 10, "Study settings", "studies:settings"),
    Link("Administration", 20, "Centres", "studies:centres"),
]
