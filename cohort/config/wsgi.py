import os

from cohort.common.wsgi import site

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "cohort.config.settings")
application = site()
