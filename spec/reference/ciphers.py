"""The cryptography that sealing.md names. Only this file needs the package `cryptography`."""

import struct
from hashlib import shake_256

from cryptography.exceptions import InvalidTag, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

from notation import Reject, Unusable

COLUMNS = ((0, 4, 8, 12), (1, 5, 9, 13), (2, 6, 10, 14), (3, 7, 11, 15))
DIAGONALS = ((0, 5, 10, 15), (1, 6, 11, 12), (2, 7, 8, 13), (3, 4, 9, 14))
BASE_POINT = bytes([9]) + bytes(31)


def hkdf(material: bytes, salt: bytes, info: bytes) -> bytes:
    return HKDF(SHA256(), 32, salt, info).derive(material)


def scrypt(password: bytes, salt: bytes, work_factor: int) -> bytes:
    return Scrypt(salt, 32, n=2**work_factor, r=8, p=1).derive(password)


def x25519(secret: bytes, point: bytes) -> bytes:
    key = X25519PrivateKey.from_private_bytes(secret)
    try:
        return key.exchange(X25519PublicKey.from_public_bytes(point))
    except ValueError:  # the result would be all zeros
        raise Reject("an X25519 share has a low order") from None


def open_chacha(key: bytes, nonce: bytes, sealed: bytes, associated: bytes = b"") -> bytes | None:
    """ChaCha20-Poly1305. Gives None if the tag is wrong."""
    try:
        return ChaCha20Poly1305(key).decrypt(nonce, sealed, associated)
    except InvalidTag:
        return None


def open_hpke(seed: bytes, encapsulated: bytes, sealed: bytes, info: bytes) -> bytes | None:
    """HPKE with MLKEM768-X25519, HKDF-SHA-256 and ChaCha20-Poly1305. None if the tag is wrong."""
    expanded = shake_256(seed).digest(96)
    mlkem_seed, x25519_secret = expanded[:64], expanded[64:]
    x25519(x25519_secret, encapsulated[-32:])  # a share of low order is damage, not a wrong key
    try:
        # Here, so that an older `cryptography` still serves for all other keys.
        from cryptography.hazmat.primitives.asymmetric.mlkem import MLKEM768PrivateKey
        from cryptography.hazmat.primitives.hpke import (
            AEAD,
            KDF,
            KEM,
            MLKEM768X25519PrivateKey,
            Suite,
        )

        key = MLKEM768X25519PrivateKey(
            MLKEM768PrivateKey.from_seed_bytes(mlkem_seed),
            X25519PrivateKey.from_private_bytes(x25519_secret),
        )
    except (ImportError, UnsupportedAlgorithm):
        raise Unusable("a post-quantum key needs `cryptography` 48 or later, with ML-KEM") from None
    suite = Suite(KEM.MLKEM768_X25519, KDF.HKDF_SHA256, AEAD.CHACHA20_POLY1305)
    try:
        return suite.decrypt(encapsulated + sealed, key, info)
    except InvalidTag:
        return None


def open_xchacha(key: bytes, nonce: bytes, sealed: bytes, associated: bytes) -> bytes | None:
    return open_chacha(hchacha20(key, nonce[:16]), bytes(4) + nonce[16:], sealed, associated)


def hchacha20(key: bytes, nonce: bytes) -> bytes:
    state = list(struct.unpack("<16I", b"expand 32-byte k" + key + nonce))
    for a, b, c, d in (COLUMNS + DIAGONALS) * 10:
        for x, y, z, turn in ((a, b, d, 16), (c, d, b, 12), (a, b, d, 8), (c, d, b, 7)):
            state[x] = (state[x] + state[y]) % 2**32
            mixed = state[z] ^ state[x]
            state[z] = (mixed << turn | mixed >> (32 - turn)) % 2**32
    return struct.pack("<8I", *state[:4], *state[12:])
