from tests.access.expectations import ADMIN, COORDINATORS, MEMBERS, Route


def routes(cast):
    return {"study": Route(MEMBERS), "to_do": Route(ADMIN | COORDINATORS, {"key": "outcomes"}, names_a_row=False)}
