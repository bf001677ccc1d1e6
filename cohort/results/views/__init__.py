"""The pages of analyses, stored results and protocols."""
