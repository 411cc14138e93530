"""Waitress stores a whole body before the app sees the request. Here its headers must admit a large one."""

import contextlib
from collections.abc import Callable
from typing import Any

from flask import Response
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.utilities import Error

# Up to this size a body is read first, so that a refusal reaches the client over an intact connection.
UNCHECKED_BYTES = 2**16


class _Refusal(Error):
    def __init__(self, response: Response) -> None:
        self._response = response

    def to_response(self, ident: str | None = None) -> tuple[str, list[tuple[str, str]], bytes]:
        headers = [(name, value) for name, value in self._response.headers if name != "Content-Length"]
        return self._response.status, headers, self._response.get_data()


def screening_channel(refusal: Callable[[dict[str, Any]], Response | None], no_room: Response) -> type[HTTPChannel]:
    """`refusal` gets a WSGI environment that has no body. If it answers, the connection closes with the body unread.

    `no_room` is the answer if the disk fills all the same: a body may not state its size, or come beside another.
    """

    class Parser(HTTPRequestParser):
        def parse_header(self, header_plus: bytes) -> None:
            super().parse_header(header_plus)
            is_large = self.chunked or self.content_length > UNCHECKED_BYTES
            if is_large and (response := refusal(self._environment())) is not None:
                self.error, self.completed = _Refusal(response), True
                self.expect_continue = False  # or waitress would ask for the body all the same

        def received(self, data: bytes) -> int:
            try:
                return super().received(data)
            except OSError:
                with contextlib.suppress(OSError):  # closing flushes, and fails likewise
                    self.close()
                self.body_rcv, self.error, self.completed = None, _Refusal(no_room), True
                return len(data)

        def _environment(self) -> dict[str, Any]:
            return {f"HTTP_{name}": value for name, value in self.headers.items()} | {
                "REQUEST_METHOD": self.command.upper(),
                "CONTENT_LENGTH": str(self.content_length),
                "PATH_INFO": self.path,
                "QUERY_STRING": self.query,
                "SERVER_NAME": self.adj.server_name,
                "SERVER_PORT": "0",
                "wsgi.url_scheme": self.url_scheme,
            }

    class Channel(HTTPChannel):
        parser_class = Parser

    return Channel
