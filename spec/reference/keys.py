"""The password and the identity, as the environment gives them."""

import os
import unicodedata
from typing import NamedTuple

import bech32
from notation import Unusable


class Keys(NamedTuple):
    password: bytes | None
    identity: bytes | None  # an X25519 secret
    pq_identity: bytes | None  # the seed of an MLKEM768-X25519 key

    def given(self) -> bool:
        return any(key is not None for key in self)


def keys_from_environment() -> Keys:
    password = identity = pq_identity = None
    if text := os.environ.get("CZ_PASSWORD"):
        try:
            password = unicodedata.normalize("NFC", text).encode()
        except UnicodeError:
            raise Unusable("CZ_PASSWORD is not valid text") from None
    if text := os.environ.get("CZ_IDENTITY"):
        identity = bech32.decode(text.strip(), "age-secret-key-")
        pq_identity = bech32.decode(text.strip(), "age-secret-key-pq-")
        if len(identity or pq_identity or b"") != 32:
            raise Unusable("CZ_IDENTITY is not an age secret key")
    return Keys(password, identity, pq_identity)
