from django.urls import path

from cohort.home import views
from cohort.studies.navigation import Link

app_name = "home"
urlpatterns = [
    path("studies/<slug:study>/", views.study_home, name="study"),
    path("studies/<slug:study>/to-do/<slug:key>/", views.patients_to_do, name="to_do"),
]

NAVIGATION = [Link("", 0, "Home", "home:study")]
