"""The keys of a ledger's payloads. Each revocation of a home adds one, and a key opens all those before it."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field

from anomaly_core.ledger.keys import SECRET_BYTES, Identity, decrypt, encrypt, keyed_digest, seal

NUMBER_BYTES = 4
_UNNUMBERED, _NUMBERED = b"\x01", b"\x02"  # the formats of payloads
LONGEST_HEADER = len(_NUMBERED) + NUMBER_BYTES


@dataclass(frozen=True)
class Keyring:
    keys: tuple[bytes, ...] = field(default=(), repr=False)  # oldest first
    is_numbered: bool = True  # contract 1 has one key for ever, and its payloads do not name it

    @classmethod
    def unsealed(cls, identity: Identity, sealed: bytes, earlier_keys: Sequence[bytes]) -> Keyring:
        """From the last key that was sealed for this home, back to the first."""
        plain = identity.unseal(sealed)
        keys, number = [plain[:SECRET_BYTES]], plain[SECRET_BYTES:]
        for earlier in reversed(earlier_keys[: int.from_bytes(number)]):
            keys.append(decrypt(keys[-1], earlier, b""))
        return cls(tuple(reversed(keys)), is_numbered=bool(number))

    @property
    def number(self) -> int:
        return len(self.keys) - 1

    def with_new_key(self) -> Keyring:
        """Random, as one that was derived would come again after a revocation that the chain dropped."""
        return Keyring((*self.keys, secrets.token_bytes(SECRET_BYTES)))

    def earlier_key(self) -> bytes:
        """The last key but one, encrypted under the last."""
        return encrypt(self.keys[-1], self.keys[-2], b"")

    def sealed_for(self, public_key: str) -> bytes:
        return seal(self.keys[-1] + self._written(self.number), public_key)

    def encrypt(self, plain: bytes, context: bytes) -> bytes:
        return self._header(self.number) + encrypt(self.keys[-1], plain, context)

    def decrypt(self, payload: bytes, context: bytes) -> bytes:
        """Raises `ValueError` or `InvalidTag` unless it is under one of these keys."""
        for number, key in enumerate(self.keys):
            if payload.startswith(header := self._header(number)):
                return decrypt(key, payload[len(header) :], context)
        raise ValueError("the payload has another format or key")

    def digest(self, text: str) -> str:
        """Under the first key, so that digests match across a change. They travel only inside payloads."""
        return keyed_digest(self.keys[0], text)

    def _header(self, number: int) -> bytes:
        return (_NUMBERED if self.is_numbered else _UNNUMBERED) + self._written(number)

    def _written(self, number: int) -> bytes:
        return number.to_bytes(NUMBER_BYTES) if self.is_numbered else b""
