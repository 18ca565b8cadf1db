"""A batch: some of one site's records, compressed, encrypted, signed by the site and countersigned."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from eth_keys import datatypes
from eth_keys.exceptions import BadSignature
from eth_utils import ValidationError, keccak

from anomaly_core.ledger.compiled import MOST_BYTES
from anomaly_core.ledger.errors import LedgerError
from anomaly_core.ledger.keyring import LONGEST_HEADER, Keyring
from anomaly_core.ledger.keys import NONCE_BYTES, TAG_BYTES

_ROOM = MOST_BYTES - LONGEST_HEADER - NONCE_BYTES - TAG_BYTES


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

    def public_key(self, digest: bytes) -> datatypes.PublicKey | None:
        try:
            return datatypes.Signature(self.r + self.s + bytes([self.v - 27])).recover_public_key_from_msg_hash(digest)
        except (BadSignature, ValidationError, ValueError):
            return None

    def signer(self, digest: bytes) -> str | None:
        key = self.public_key(digest)
        return None if key is None else key.to_checksum_address()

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
        keyring: Keyring,
        site: datatypes.PrivateKey,
        member: datatypes.PrivateKey,
    ) -> Batch:
        address = site.public_key.to_checksum_address()
        context = _context(place, address, sequence)
        payload = keyring.encrypt(packed, context)
        digest = keccak(context + keccak(payload))
        signature = Signature.of(digest, site)
        return cls(address, sequence, payload, signature, Signature.of(signature.over(digest), member))

    def digest(self, place: Place) -> bytes:
        return keccak(_context(place, self.site, self.sequence) + keccak(self.payload))

    def records(self, place: Place, keyring: Keyring) -> list[str] | None:
        """None if the payload is of another format, or under another key."""
        try:
            packed = keyring.decrypt(self.payload, _context(place, self.site, self.sequence))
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


def consent(place: Place, site: datatypes.PrivateKey, member: str) -> Signature:
    """A site's word that this member may enrol it."""
    return Signature.of(keccak(_context(place, member)), site)


def _context(place: Place, address: str, *more: int) -> bytes:
    return b"".join(word.to_bytes(32) for word in (place.chain_id, int(place.contract, 16), int(address, 16), *more))
