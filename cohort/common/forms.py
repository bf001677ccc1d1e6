from collections.abc import Iterator
from contextlib import contextmanager

from django import forms
from django.forms.renderers import TemplatesSetting

from analysis.errors import InputError


class FormRenderer(TemplatesSetting):
    form_template_name = "parts/form.html"
    field_template_name = "parts/field.html"


@contextmanager
def errors_shown_on(form: forms.BaseForm) -> Iterator[None]:
    """Turn an `InputError` into an error of the form, so that the page shows it and keeps what was typed."""
    try:
        yield
    except InputError as error:
        form.add_error(None, str(error))
