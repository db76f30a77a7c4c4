"""The password and the identity, as the environment gives them."""

import os
import unicodedata
from typing import NamedTuple

import bech32
from notation import Unusable


class Keys(NamedTuple):
    password: bytes | None
    identity: bytes | None  # an X25519 secret

    def given(self) -> bool:
        return self.password is not None or self.identity is not None


def keys_from_environment() -> Keys:
    password = identity = None
    if text := os.environ.get("CZ_PASSWORD"):
        try:
            password = unicodedata.normalize("NFC", text).encode()
        except UnicodeError:
            raise Unusable("CZ_PASSWORD is not valid text") from None
    if text := os.environ.get("CZ_IDENTITY"):
        identity = bech32.decode(text.strip(), "age-secret-key-")
        if identity is None or len(identity) != 32:
            raise Unusable("CZ_IDENTITY is not an age secret key")
    return Keys(password, identity)
