"""A home's one secret, the keys derived from it, and the encryption of payloads."""

from __future__ import annotations

import hmac
import os
import secrets
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from eth_keys.datatypes import PrivateKey, PublicKey

from anomaly_core.errors import InputError
from anomaly_core.files import replacing
from anomaly_core.ledger.errors import LedgerError

SECRET_BYTES, NONCE_BYTES, TAG_BYTES, POINT_BYTES = 32, 12, 16, 33
OWNER_ONLY = 0o600
_CURVE = ec.SECP256K1()


@dataclass(frozen=True)
class Identity:
    secret: bytes = field(repr=False)

    @classmethod
    def create(cls, path: Path) -> Identity:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(path) as partial:
            partial.touch(OWNER_ONLY)
            partial.write_text(secrets.token_hex(SECRET_BYTES) + "\n", encoding="ascii")
        return cls.load(path)

    @classmethod
    def load(cls, path: Path) -> Identity:
        try:
            if os.name == "posix" and path.stat().st_mode & 0o077:  # as a careless copy leaves it
                path.chmod(OWNER_ONLY)
            secret = bytes.fromhex(path.read_text(encoding="ascii"))
        except (FileNotFoundError, ValueError):
            secret = b""
        if len(secret) != SECRET_BYTES:
            raise LedgerError(f"The key in {path} is missing or damaged. Restore it from a copy.")
        return cls(secret)

    @cached_property
    def member(self) -> PrivateKey:
        """Sends the home's transactions, and countersigns."""
        return PrivateKey(derive(self.secret, "member"))

    @cached_property
    def address(self) -> str:
        return self.member.public_key.to_checksum_address()

    @property
    def public_key(self) -> str:
        """What the authority needs in order to admit this home."""
        return self.member.public_key.to_compressed_bytes().hex()

    def site(self, name: str) -> PrivateKey:
        return PrivateKey(derive(self.secret, f"site {name}"))

    def unseal(self, sealed: bytes) -> bytes:
        own = ec.derive_private_key(int.from_bytes(self.member.to_bytes()), _CURVE)
        shared = own.exchange(ec.ECDH(), _point(sealed[:POINT_BYTES]))
        return decrypt(derive(shared, "seal"), sealed[POINT_BYTES:], sealed[:POINT_BYTES])


def derive(secret: bytes, purpose: str) -> bytes:
    return HKDF(SHA256(), 32, salt=None, info=f"plantwatch {purpose}".encode(errors="replace")).derive(secret)


def keyed_digest(key: bytes, text: str) -> str:
    """Under a key derived from the payloads' one, so that no key serves two ciphers."""
    return hmac.digest(derive(key, "digest"), text.encode(errors="replace"), "sha256")[:12].hex()


def encrypt(key: bytes, plain: bytes, context: bytes) -> bytes:
    nonce = secrets.token_bytes(NONCE_BYTES)
    return nonce + AESGCM(key).encrypt(nonce, plain, context)


def decrypt(key: bytes, payload: bytes, context: bytes) -> bytes:
    return AESGCM(key).decrypt(payload[:NONCE_BYTES], payload[NONCE_BYTES:], context)


def seal(key: bytes, public_key: str) -> bytes:
    """`key`, encrypted for the owner of a public key alone (ECIES)."""
    theirs, once = _given(public_key), ec.generate_private_key(_CURVE)
    point = once.public_key().public_bytes(Encoding.X962, PublicFormat.CompressedPoint)
    return point + encrypt(derive(once.exchange(ec.ECDH(), theirs), "seal"), key, point)


def expanded(public_key: str) -> PublicKey:
    """As Ethereum has it, with its address."""
    return PublicKey(_given(public_key).public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)[1:])


def _given(public_key: str) -> ec.EllipticCurvePublicKey:
    try:
        return _point(bytes.fromhex(public_key))
    except ValueError:
        raise InputError(
            "That is not a public key, which has 66 hex digits. `plantwatch ledger enrol` prints it in the other home."
        ) from None


def _point(encoded: bytes) -> ec.EllipticCurvePublicKey:
    return ec.EllipticCurvePublicKey.from_encoded_point(_CURVE, encoded)
