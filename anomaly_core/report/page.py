"""Filling a template and writing it as one file."""

import re
from functools import cache
from pathlib import Path

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from anomaly_core.files import write_text
from anomaly_core.reading.account import counted

_OWN = "anomaly_core.report"
# Control characters, overrides of the writing direction, and the lone surrogates of undecodable file names.
_UNSHOWABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def write_page(path: Path, template: str, package: str = _OWN, /, **context: object) -> None:
    """Write `package`'s `templates/<template>` atomically. All text in `context` is escaped."""
    page = _environment(package).get_template(template).render(**context)
    write_text(path, _UNSHOWABLE.sub("\N{REPLACEMENT CHARACTER}", page))


@cache
def _environment(package: str) -> Environment:
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader(_OWN)]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(counted=counted, thousands="{:,}".format)
    return environment
