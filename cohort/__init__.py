"""The ComaCohort web application."""
