"""Messages as people read them, in mail or in a chat."""

import re
from collections import Counter
from collections.abc import Sequence

from pipelines.monitoring.outbox import Message, Topic
from pipelines.store.home import Home
from pipelines.store.web_addresses import console_address, incident_address

MOST_LISTED = 15
_BREAK = "\N{ZERO WIDTH SPACE}"
# What would call a whole channel, or make a link out of a name, wherever the text is shown.
_MARKUP = re.compile(r"(?<=@)(?=\w)|(?<=<)(?=\S)|(?<=\])(?=\()|(?<=:)(?=//)")


def plain(text: str) -> str:
    """One line that no chat takes for a command, and that is safe in a mail header."""
    return _MARKUP.sub(_BREAK, "".join(char if char.isprintable() else " " for char in text))


def link_to(home: Home, message: Message | None = None) -> str:
    """To the console; but a home that serves only its report goes on linking to that."""
    report = None if home.settings.services.console_url else home.settings.services.report_url
    if message is None or message.topic == Topic.SUMMARY:
        return report or console_address(home)
    if message.event_id:
        return f"{report}#incident-{message.event_id}" if report else incident_address(home, message.event_id)
    return f"{report}#notices" if report else f"{console_address(home)}/fleet#notices"


def title_and_body(home: Home, messages: Sequence[Message]) -> tuple[str, str]:
    """Several are a flood, which gets one digest."""
    if len(messages) == 1:
        [message] = messages
        lines = message.sentence.splitlines() if message.topic == Topic.SUMMARY else [message.sentence]
        if message.event_id:
            amiss = f"Channels amiss: {', '.join(message.channels[:MOST_LISTED])}. " * (len(message.channels) > 1)
            lines.append(f"{amiss}Severity {message.fields['severity']:.1f}, id {message.event_id}")
        return plain(message.headline), "\n".join([*map(plain, lines), link_to(home, message)])
    kinds = Counter(f"{one.fields['kind']}{', over' * (one.topic == Topic.OVER)}" for one in messages)
    sites = {message.site for message in messages} - {None}
    ranked = sorted(
        messages, key=lambda one: (one.topic == Topic.OVER, one.severity is not None, -one.fields["severity"])
    )
    lines = ["; ".join(f"{kind}: {count:,}" for kind, count in kinds.most_common()).capitalize() + "."]
    lines += listed([f"{message.headline}: {message.sentence}" for message in ranked])
    place = f" at {len(sites):,} sites" if len(sites) > 1 else "".join(f" at {site}" for site in sites)
    return plain(f"{len(messages):,} alerts{place}"), "\n".join([*map(plain, lines), link_to(home)])


def listed(lines: Sequence[str]) -> list[str]:
    rest = len(lines) - MOST_LISTED
    return [f"\N{BULLET} {line}" for line in lines[:MOST_LISTED]] + [f"And {rest:,} more at the link."] * (rest > 0)


def shortened(body: str, longest: int) -> str:
    """Whole lines go first, and the link at the end stays."""
    *lines, link = body.split("\n")
    if len(body) <= longest:
        return body
    room = max(longest - len(link) - len("\n...\n"), 0)
    kept = "\n".join(lines)[:room]
    return f"{kept.rpartition(chr(10))[0] or kept}\n...\n{link}"
