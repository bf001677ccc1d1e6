"""Someone's browser, without the browser: plain HTTP to an installation that runs as processes of its own."""

import base64
import json
import socket
from contextlib import closing
from http.client import HTTPConnection
from http.cookies import SimpleCookie
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

TUS = {"Tus-Resumable": "1.0.0"}


class Answer(NamedTuple):
    status: int
    headers: object
    text: str

    def json(self):
        return json.loads(self.text)


class Visitor:
    """`headers` go with every request, as a proxy's would. Redirects are not followed."""

    def __init__(self, url, *, headers=None, cookies=None):
        self.url, self.headers, self.cookies = url, headers or {}, SimpleCookie(cookies or {})

    def connect(self):
        return HTTPConnection(urlsplit(self.url).netloc, timeout=120)

    def headers_with(self, more):
        cookies = {name: each.value for name, each in self.cookies.items()}
        own = {"Cookie": "; ".join(map("=".join, cookies.items())), "X-CSRFToken": cookies.get("csrftoken", "")}
        return own | self.headers | more

    def request(self, method, path, body=None, headers=None):
        with closing(self.connect()) as connection:
            connection.request(method, path, body, self.headers_with(headers or {}))
            response = connection.getresponse()
            for cookie in response.headers.get_all("Set-Cookie", []):
                self.cookies.load(cookie)
            return Answer(response.status, response.headers, response.read().decode(errors="replace"))

    def get(self, path):
        return self.request("GET", path)

    def post(self, path, **form):
        return self.request("POST", path, urlencode(form), {"Content-Type": "application/x-www-form-urlencoded"})

    def sign_in(self, email, password):
        page = self.get("/").headers["Location"]
        assert self.get(page).status == 200
        assert self.post(page, login=email, password=password).status == 302
        return self

    def begin_upload(self, endpoint, file):
        name = base64.b64encode(file.name.encode()).decode()
        described = {"Upload-Length": file.stat().st_size, "Upload-Metadata": f"filename {name}"}
        answer = self.request("POST", endpoint, headers=TUS | described)
        assert answer.status == 201, answer.text
        return answer.headers["Location"]

    def offset(self, transfer):
        return int(self.request("HEAD", transfer, headers=TUS).headers["Upload-Offset"])

    @staticmethod
    def piece_headers(offset):
        return TUS | {"Upload-Offset": offset, "Content-Type": "application/offset+octet-stream"}

    def send_piece(self, transfer, offset, piece):
        return self.request("PATCH", transfer, piece, self.piece_headers(offset))

    def send_half_of_a_piece(self, transfer, offset, piece):
        with closing(self.connect()) as connection:
            announced = self.piece_headers(offset) | {"Content-Length": len(piece)}
            connection.request("PATCH", transfer, piece[: len(piece) // 2], self.headers_with(announced))
            connection.sock.shutdown(socket.SHUT_WR)
            connection.sock.recv(1)  # until the server has dealt with it

    def finish_upload(self, transfer, file):
        offset = self.offset(transfer)
        answer = self.send_piece(transfer, offset, file.read_bytes()[offset:])
        assert answer.status == 204, answer.text

    def upload(self, endpoint, file):
        self.finish_upload(self.begin_upload(endpoint, file), file)
