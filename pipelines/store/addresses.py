"""The addresses of services, which are secrets: they may come from the environment, and must not be shown."""

import base64
import os
import re
from urllib.parse import unquote

from anomaly_core.errors import InputError

VARIABLE = re.compile(r"\$\{([A-Za-z_]\w*)\}")
SHORTEST_SECRET = 4


def revealed(setting: str) -> str:
    """With each ${NAME} replaced by that environment variable."""
    for name in VARIABLE.findall(setting):
        if not os.environ.get(name):
            raise InputError(f"the environment variable {name} is not set. Set it where Plantwatch runs")
    return VARIABLE.sub(lambda match: os.environ[match[1]].strip(), setting)


def without(text: str, *secrets: str) -> str:
    """A service's reply may repeat the address, or any token in it."""
    parts = {
        part
        for secret in secrets
        for part in (secret, *re.split(r"[\s/:@?&=,]+", secret.partition("://")[2] or secret))
    }
    for user_and_password in (found for secret in secrets for found in re.findall("://([^/@]+)@", secret)):
        parts.add(base64.b64encode(unquote(user_and_password).encode()).decode())  # as in a header
    for part in sorted({*parts, *map(unquote, parts)}, key=len, reverse=True):
        if len(part) >= SHORTEST_SECRET:
            text = re.sub(rf"(?<![A-Za-z0-9]){re.escape(part)}(?![A-Za-z0-9])", "***", text)
    return text
