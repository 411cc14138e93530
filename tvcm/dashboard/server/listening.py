"""The server's sockets. Waitress would bind with SO_REUSEADDR, which on Windows lets two servers share a port."""

import contextlib
import socket

from waitress.adjustments import Adjustments

from tvcm.errors import TvcmError


def bound_sockets(host: str, port: int) -> list[socket.socket]:
    """One for each address of `host`."""
    # Elsewhere, SO_REUSEADDR only lets a restart take the port while its old connections wind down.
    option = getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR)
    try:
        with contextlib.ExitStack() as opened:
            sockets = []
            for family, kind, protocol, address in Adjustments(host=host, port=port).listen:
                listener = opened.enter_context(socket.socket(family, kind, protocol))
                listener.setsockopt(socket.SOL_SOCKET, option, 1)
                if family == socket.AF_INET6:
                    listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
                listener.bind(address)
                listener.listen()  # Linux finds some clashes only now
                sockets.append(listener)
            opened.pop_all()
            return sockets
    except (OSError, ValueError) as error:
        raise TvcmError(
            f"The server cannot listen on {host}, port {port}: {getattr(error, 'strerror', error)}. "
            "Check the address, or choose another port.",
            "port",
        ) from None
