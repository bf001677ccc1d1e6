from tests.access.expectations import MEMBERS, Route


def routes(cast):
    return {"study": Route(MEMBERS)}
