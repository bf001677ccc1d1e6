"""The science of ComaCohort. It imports no Django, so it also runs from a notebook."""
