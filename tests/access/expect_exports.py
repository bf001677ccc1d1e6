from cohort.exports import exporting
from cohort.exports.contents import Contents
from cohort.exports.models import Export
from tests.access.expectations import ADMIN, Route


def routes(cast):
    export = exporting.begin(cast.access(cast.admin), [cast.patient_a], Contents(variables=[], features=[]))
    Export.objects.update(state=Export.State.READY)
    export.path.parent.mkdir()
    export.path.touch()
    own = {"uid": export.uid}
    return {
        "list": Route(ADMIN),
        "new": Route(ADMIN),
        "detail": Route(ADMIN, own),
        "download": Route(ADMIN, own),
        "delete": Route(ADMIN, own, "post"),
    }
