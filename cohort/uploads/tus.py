"""The tus 1.0 protocol, with its creation, checksum and termination extensions. Refusals are sentences."""

import base64
import json
import secrets
from collections.abc import Callable
from functools import wraps
from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse, UnreadablePostError
from django.urls import reverse
from django.views.decorators.http import require_http_methods, require_POST

from analysis.errors import InputError
from cohort.patients.models import Patient
from cohort.studies.access import DATA_ENTRY, Access, study_view
from cohort.uploads import transfers
from cohort.uploads.models import Batch, Transfer
from cohort.uploads.store import DiskFullError
from cohort.uploads.transfers import TusError

VERSION = "1.0.0"


def speaks_tus(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    @wraps(view)
    def answering(request: HttpRequest, access: Access, **arguments: Any) -> HttpResponse:
        try:
            response = view(request, access, **arguments)
        except InputError as error:
            status = error.status if isinstance(error, TusError) else 507 if isinstance(error, DiskFullError) else 400
            response = HttpResponse(str(error), status=status, content_type="text/plain; charset=utf-8")
        except UnreadablePostError:
            response = HttpResponse(status=400)
        response["Tus-Resumable"] = response["Tus-Version"] = VERSION
        response["Cache-Control"] = "no-store"
        return response

    return answering


def _require_version(request: HttpRequest) -> None:
    if request.headers.get("Tus-Resumable") != VERSION:
        raise TusError(412, f"Only version {VERSION} of tus is spoken here.")


def _number(request: HttpRequest, header: str) -> int:
    written = request.headers.get(header, "")
    if not (written.isascii() and written.isdigit() and len(written) < 19):
        raise InputError(f"{header} must be a whole number.")
    return int(written)


def _decoded(written: str, header: str) -> bytes:
    try:
        return base64.b64decode(written, validate=True)
    except ValueError:
        raise InputError(f"{header} is not in base64.") from None


def _address(access: Access, transfer: Transfer) -> str:
    return reverse("uploads:transfer", args=[access.study.slug, transfer.uid])


@study_view(*DATA_ENTRY)
@require_POST
@speaks_tus
def begin(request: HttpRequest, access: Access, pseudonym: str) -> HttpResponse:
    """Creation for several files at once, which tus lacks: {files: [{name, size}], mark} gives each one's address."""
    patient = access.get(Patient.objects.all(), pseudonym=pseudonym)
    try:
        asked = json.loads(request.POST["selection"])
        files, mark = [(str(file["name"]), int(file["size"])) for file in asked["files"]], str(asked["mark"])
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise InputError("The list of files cannot be read.") from None
    batch = transfers.begin(access, patient, files, mark)
    by_name = {each.name: each for each in batch.transfers.all()}
    return JsonResponse({"urls": [_address(access, by_name[transfers.plain_name(name)]) for name, _ in files]})


@study_view(*DATA_ENTRY)
@require_http_methods(["OPTIONS", "POST"])
@speaks_tus
def create(request: HttpRequest, access: Access, pseudonym: str) -> HttpResponse:
    from analysis.eeg.readers.limits import MAX_BYTES

    patient = access.get(Patient.objects.all(), pseudonym=pseudonym)
    if request.method == "OPTIONS":
        abilities = {
            "Tus-Extension": "creation,checksum,termination",
            "Tus-Checksum-Algorithm": ",".join(transfers.ALGORITHMS),
            "Tus-Max-Size": str(MAX_BYTES),
        }
        return HttpResponse(status=204, headers=abilities)
    _require_version(request)
    metadata = dict(pair.strip().partition(" ")[::2] for pair in request.headers.get("Upload-Metadata", "").split(","))
    name = _decoded(metadata.get("filename", ""), "Upload-Metadata").decode(errors="replace")
    batch = transfers.begin(access, patient, [(name, _number(request, "Upload-Length"))], secrets.token_hex())
    return HttpResponse(status=201, headers={"Location": _address(access, batch.transfers.get())})


@study_view(*DATA_ENTRY)
@require_http_methods(["HEAD", "PATCH", "DELETE"])
@speaks_tus
def transfer(request: HttpRequest, access: Access, uid: str) -> HttpResponse:
    found = access.get(Transfer.objects.select_related("batch"), uid=uid, batch__user=access.user)
    _require_version(request)
    if request.method == "HEAD":
        return HttpResponse(headers={"Upload-Offset": transfers.offset_of(found), "Upload-Length": found.size})
    if request.method == "DELETE":
        if found.batch.state != Batch.State.SENDING:
            raise TusError(409, "The file has already arrived. Withdraw its recording instead.")
        transfers.drop(found.batch)
        return HttpResponse(status=204)

    if request.content_type != "application/offset+octet-stream":
        raise TusError(415, "A piece must be sent as application/offset+octet-stream.")
    checksum = None
    if written := request.headers.get("Upload-Checksum"):
        algorithm, _, value = written.partition(" ")
        if algorithm not in transfers.ALGORITHMS:
            raise InputError(f"The checksum must be one of {', '.join(transfers.ALGORITHMS)}.")
        checksum = algorithm, _decoded(value, "Upload-Checksum")
    offset, length = _number(request, "Upload-Offset"), _number(request, "Content-Length")
    return HttpResponse(
        status=204, headers={"Upload-Offset": transfers.append(found, offset, length, request.read, checksum)}
    )
