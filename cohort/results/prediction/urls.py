"""Joined to the URLs of `cohort.results`, which also routes the analyses in `kinds`."""

from django.urls import path

from cohort.results.prediction import sample_size, split_pages

urlpatterns = [
    path("studies/<slug:study>/splits/", split_pages.split_list, name="splits"),
    path("studies/<slug:study>/splits/<int:pk>/extend/", split_pages.extend, name="extend_split"),
    path("studies/<slug:study>/splits/<int:pk>/choose/", split_pages.choose, name="choose_split"),
    path("studies/<slug:study>/sample-size/", sample_size.sample_size, name="sample_size"),
]
