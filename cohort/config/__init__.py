"""The wiring: settings, URLs, WSGI, Celery and the command line."""
