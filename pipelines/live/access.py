"""Who may talk to the server."""

import hmac
import ipaddress
import os
import re
import socket
from collections.abc import Mapping
from pathlib import Path

from anomaly_core.errors import InputError

TOKEN_VARIABLE = "PLANTWATCH_TOKEN"
_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::\d+)?")


def is_loopback(host: str) -> bool:
    """By its spelling alone: any name can be made to resolve to this machine."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def token_for(host: str, token_file: Path | None) -> str | None:
    """The token that requests must carry. Only a server on loopback may go without."""
    source, token = f"${TOKEN_VARIABLE}", os.environ.get(TOKEN_VARIABLE) or None
    if token_file is not None:
        try:
            source, token = str(token_file), token_file.read_text(encoding="utf-8-sig", errors="replace")
        except OSError as error:
            raise InputError(f"--token-file {token_file} cannot be read: {error.strerror}. Check the path.") from None
    if token is None:
        if is_loopback(host):
            return None
        raise InputError(
            f"--host {host} can be reached from other machines, so it needs a token. "
            f"Set {TOKEN_VARIABLE} to a long random text, or give --token-file."
        )
    if not re.fullmatch(r"[!-~]+", token := token.strip()):
        raise InputError(f"{source} holds no usable token. Give one line of ASCII without spaces.")
    return token


def has_token(headers: Mapping[str, str], token: str) -> bool:
    scheme, _, given = headers.get("authorization", "").partition(" ")
    return hmac.compare_digest(given.strip().encode(), token.encode()) and scheme.lower() == "bearer"


def is_local_request(headers: Mapping[str, str]) -> bool:
    """False for what a browser sends on behalf of a web page: that has a foreign `Origin`, or a foreign `Host`."""
    host = headers.get("host", "")
    parts = _HOST.fullmatch(host)
    return bool(parts and is_loopback(parts[1] or parts[2])) and headers.get("origin") in (None, f"http://{host}")


def listen(host: str, port: int) -> socket.socket:
    address = "127.0.0.1" if host.lower() == "localhost" else host
    try:
        listener = socket.create_server((address, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError, TypeError) as error:
        code = getattr(error, "errno", None) or 0
        # Not `os.strerror`, which does not know the codes of Windows' sockets.
        cause = str(error.args[1]).partition(" (while")[0].rstrip(".") if code > 0 else "there is no such address"
        raise InputError(f"Cannot listen on {host}, port {port}: {cause}. Choose another --host or --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or a body waits 40 ms behind its headers
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
