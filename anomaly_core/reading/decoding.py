"""Text in any encoding, as UTF-8 with plain line ends."""

import codecs
import re

from anomaly_core.reading.account import Account, counted, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "gb18030", "cp932", "cp949", "big5", "cp1253", "cp1255", "cp1256", "cp874"]
_HEAD = 2**16
_REPLACEMENT = "\N{REPLACEMENT CHARACTER}"


def to_utf8(data: bytes, encoding: str | None, account: Account) -> bytes:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data.removeprefix(codecs.BOM_UTF8), None
    if wide := marked or (None if encoding else _unmarked_utf16(data[:_HEAD])):
        account.note(f"The text is {wide.upper()}.")
        data = data.decode(wide, errors="replace").encode()
    elif encoding:
        data = _decode_as_told(data, encoding, account)
    elif not data.isascii():
        _refuse_binary(data, account)
        data = _decode_by_guess(data, account)
    _refuse_binary(data, account)
    if b"\0" in data:  # what a logger leaves when its power fails
        account.warn(f"Removed {counted(data.count(0), 'zero byte')}.")
        data = data.replace(b"\0", b"")
    head = data[:_HEAD]
    if b"\r\r\n" in head:
        data = data.replace(b"\r\r\n", b"\n")
    elif re.search(rb"\r[^\n]", head):
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _refuse_binary(data: bytes, account: Account) -> None:
    head = data[:_HEAD]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > max(2, len(head) / 100):
        raise account.refusal("it is neither text nor a known format. Export it as CSV, Excel or Parquet.")


def _decode_as_told(data: bytes, encoding: str, account: Account) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise account.refusal(
            f"the text is not {encoding}. Correct or leave out --encoding.", f"line {line:,}"
        ) from None


def _decode_by_guess(data: bytes, account: Account) -> bytes:
    if _decodes(data, "utf-8"):
        return data
    words = _foreign_words(data)
    as_utf8 = b" ".join(words).decode(errors="replace")
    broken = as_utf8.count(_REPLACEMENT)
    if sum(not character.isascii() for character in as_utf8) >= 3 * broken:
        text = data.decode(errors="replace")
        account.warn(f"The text is UTF-8, but for {counted(text.count(_REPLACEMENT), 'broken character')}.")
        return text.encode()
    encoding = _code_page(words)
    example = quoted(words[0].decode(encoding, errors="replace"))
    account.note(f"The text is not UTF-8; read as {encoding}, it has words such as {example} (--encoding).")
    return data.decode(encoding, errors="replace").encode()


def _foreign_words(data: bytes, most: int = 5_000) -> list[bytes]:
    """The distinct cells with bytes beyond ASCII: among so many digits, they are all the evidence there is."""
    words: dict[bytes, None] = {}
    for count, match in enumerate(re.finditer(rb'[\x80-\xff][^\r\n\t,;"]{0,80}', data)):
        before = re.split(rb'[\r\n\t,;"]', data[max(0, match.start() - 40) : match.start()])[-1]
        words[before + match.group()] = None
        if count >= most:
            break
    return list(words)


def _code_page(words: list[bytes]) -> str:
    text = b" ".join(words)
    runs = re.findall(rb"[\x80-\xff]+", text)
    if _is_common_chinese(text, runs):
        # Korean has the same form, but its syllables end where the Chinese characters are only half through.
        leads = {byte for run in runs for byte in run[::2] if byte >= 0xB0}
        return "cp949" if len(leads) >= 6 and max(leads) <= 0xC8 else "gb18030"  # supersets of EUC-KR and GBK
    if re.search(rb"(?:[\x81-\x9f][\x40-\xfc]){3}|[\x82\x83][\x40-\xf1][\x81-\x83]", text) and _decodes(text, "cp932"):
        return "cp932"
    if sum(len(run) for run in runs if len(run) > 2) < sum(map(len, runs)) / 2:
        # Accents among Latin letters. Central European ones, read as Western, are symbols inside words.
        central = re.search(rb"[A-Za-z][\xa3\xa5\xb3\xb9\xbe\xbf\x9f][a-z]|[\x8d\x8f\x9d]", text)
        return "cp1250" if central else "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(text, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _is_common_chinese(text: bytes, runs: list[bytes]) -> bool:
    # GB 2312 puts punctuation and the everyday characters first, and both bytes of each lie beyond ASCII.
    common = sum(len(re.findall(rb"[\xa1-\xa3\xb0-\xd7]", run[::2])) for run in runs if len(run) % 2 == 0)
    return 2 * common >= 0.7 * sum(map(len, runs)) and _decodes(text, "gbk")
