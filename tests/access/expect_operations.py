from tests.access.expectations import ADMIN, ANYONE, SITE_ADMIN, Route


def routes(cast):
    return {"health": Route(ANYONE, data={"only": "web"}), "status": Route(SITE_ADMIN), "study_status": Route(ADMIN)}
