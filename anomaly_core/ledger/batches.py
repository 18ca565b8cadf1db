"""A batch: some of one site's records, compressed, encrypted, signed by the site and countersigned."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from eth_keys import datatypes
from eth_keys.exceptions import BadSignature
from eth_utils import ValidationError, keccak, to_checksum_address

from anomaly_core.ledger.compiled import MOST_BYTES
from anomaly_core.ledger.errors import LedgerError
from anomaly_core.ledger.keys import NONCE_BYTES, TAG_BYTES, decrypt, encrypt

FORMAT = b"\x01"
_ROOM = MOST_BYTES - len(FORMAT) - NONCE_BYTES - TAG_BYTES


class Place(NamedTuple):
    """Signatures hold for one contract on one chain."""

    chain_id: int
    contract: str

    def __str__(self) -> str:
        return f"{self.chain_id}:{self.contract}"


class Signature(NamedTuple):
    v: int
    r: bytes
    s: bytes

    @classmethod
    def of(cls, digest: bytes, key: datatypes.PrivateKey) -> Signature:
        v, r, s = key.sign_msg_hash(digest).vrs
        return cls(27 + v, r.to_bytes(32), s.to_bytes(32))

    def signer(self, digest: bytes) -> str | None:
        try:
            signature = datatypes.Signature(self.r + self.s + bytes([self.v - 27]))
            return to_checksum_address(signature.recover_public_key_from_msg_hash(digest).to_canonical_address())
        except (BadSignature, ValidationError, ValueError):
            return None

    def over(self, digest: bytes) -> bytes:
        """What is countersigned."""
        return keccak(digest + self.v.to_bytes(32) + self.r + self.s)


class Batch(NamedTuple):
    site: str
    sequence: int
    payload: bytes
    signature: Signature
    countersignature: Signature

    @classmethod
    def signed(
        cls,
        place: Place,
        sequence: int,
        packed: bytes,
        key: bytes,
        site: datatypes.PrivateKey,
        member: datatypes.PrivateKey,
    ) -> Batch:
        address = site.public_key.to_checksum_address()
        context = _context(place, address, sequence)
        payload = FORMAT + encrypt(key, packed, context)
        digest = keccak(context + keccak(payload))
        signature = Signature.of(digest, site)
        return cls(address, sequence, payload, signature, Signature.of(signature.over(digest), member))

    def digest(self, place: Place) -> bytes:
        return keccak(_context(place, self.site, self.sequence) + keccak(self.payload))

    def records(self, place: Place, key: bytes) -> list[str] | None:
        """None if the payload is not of this format, or not under this key."""
        if not self.payload.startswith(FORMAT):
            return None
        try:
            packed = decrypt(key, self.payload[len(FORMAT) :], _context(place, self.site, self.sequence))
            return zlib.decompress(packed).decode().split("\n")
        except (InvalidTag, ValueError, zlib.error):
            return None


def pack(records: Sequence[str]) -> list[bytes]:
    """Lines of text, compressed in parts that each fit a batch."""
    packed = zlib.compress("\n".join(records).encode())
    if len(packed) <= _ROOM:
        return [packed]
    if len(records) == 1:
        raise LedgerError(f"A record of {len(packed):,} bytes does not fit a batch, which holds {_ROOM:,}.")
    return pack(records[: len(records) // 2]) + pack(records[len(records) // 2 :])


def _context(place: Place, site: str, sequence: int) -> bytes:
    return b"".join(word.to_bytes(32) for word in (place.chain_id, int(place.contract, 16), int(site, 16), sequence))
