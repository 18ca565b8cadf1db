"""Filling a template."""

import re
from functools import cache

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from anomaly_core.reading.account import counted

_OWN = "anomaly_core.report"
# Control characters, overrides of the writing direction, and the lone surrogates of undecodable file names.
_UNSHOWABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def render_page(template: str, package: str = _OWN, /, **context: object) -> str:
    """Fill `package`'s `templates/<template>`. All text in `context` is escaped."""
    page = _environment(package).get_template(template).render(**context)
    return _UNSHOWABLE.sub("\N{REPLACEMENT CHARACTER}", page)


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
