"""Opens the age file (https://age-encryption.org/v1) that wraps the archive key."""

import hmac
import re
from base64 import b64decode, b64encode
from typing import NamedTuple

from ciphers import BASE_POINT, hkdf, open_chacha, open_hpke, scrypt, x25519
from keys import Keys
from notation import Refuse, Reject, Unusable, reject_if

VERSION = b"age-encryption.org/v1"
# A body has full lines of 64 letters, and then a shorter one, which may be empty.
STANZA = re.compile(rb"->((?: [!-~]+)+)\n((?:[A-Za-z0-9+/]{64}\n)*[A-Za-z0-9+/]{0,63}\n)")
MAC_LINE = re.compile(rb"--- ([A-Za-z0-9+/]{43})\n")


class Stanza(NamedTuple):
    type: bytes
    arguments: list[bytes]
    body: bytes


def decrypt(file: bytes, keys: Keys) -> bytes:
    reject_if(not file.startswith(VERSION + b"\n"), "wrapped is not an age file")
    offset = len(VERSION) + 1
    stanzas = []
    while match := STANZA.match(file, offset):
        stanza_type, *arguments = match[1].split()
        stanzas.append(Stanza(stanza_type, arguments, from_base64(match[2].replace(b"\n", b""))))
        offset = match.end()
    mac_line = MAC_LINE.match(file, offset)
    if mac_line is None or not stanzas:
        raise Reject("the age header is malformed")

    file_key = unwrap(stanzas, keys)
    mac = hmac.digest(hkdf(file_key, b"", b"header"), file[:offset] + b"---", "sha256")
    reject_if(not hmac.compare_digest(mac, from_base64(mac_line[1])), "wrong age header MAC")

    # A file of at most 65,536 bytes has room for one chunk only: number 0, marked as the last.
    payload = file[mac_line.end() :]
    payload_key = hkdf(file_key, payload[:16], b"payload")
    plaintext = open_chacha(payload_key, bytes(11) + b"\x01", payload[16:])
    if plaintext is None:
        raise Reject("the age payload has a wrong tag")
    return plaintext


def unwrap(stanzas: list[Stanza], keys: Keys) -> bytes:
    """Gives the file key."""
    types = [stanza.type for stanza in stanzas]
    reject_if(b"scrypt" in types and len(types) > 1, "an scrypt stanza is not alone")
    for stanza in stanzas:
        if stanza.type == b"scrypt":
            file_key = open_body(stanza, scrypt_key(stanza, keys.password))
        elif stanza.type == b"X25519":
            file_key = open_body(stanza, x25519_key(stanza, keys.identity))
        elif stanza.type == b"mlkem768x25519":
            file_key = open_post_quantum(stanza, keys.pq_identity)
        else:
            continue
        reject_if(len(stanza.body) != 32, "a stanza's body is not of 32 bytes")
        if file_key:
            return file_key
    if keys.given():
        raise Unusable("the password or identity is wrong")
    raise Unusable("the archive is sealed: set CZ_PASSWORD or CZ_IDENTITY")


def open_body(stanza: Stanza, key: bytes | None) -> bytes | None:
    return open_chacha(key, bytes(12), stanza.body) if key else None


def open_post_quantum(stanza: Stanza, identity: bytes | None) -> bytes | None:
    reject_if(len(stanza.arguments) != 1, "an mlkem768x25519 stanza needs one argument")
    encapsulated = from_base64(stanza.arguments[0])
    reject_if(len(encapsulated) != 1120, "an encapsulated key is not of 1,120 bytes")
    if identity is None:
        return None
    return open_hpke(identity, encapsulated, stanza.body, b"age-encryption.org/mlkem768x25519")


def scrypt_key(stanza: Stanza, password: bytes | None) -> bytes | None:
    reject_if(len(stanza.arguments) != 2, "an scrypt stanza needs two arguments")
    salt, digits = from_base64(stanza.arguments[0]), stanza.arguments[1]
    reject_if(len(salt) != 16, "an scrypt salt is not of 16 bytes")
    reject_if(not digits.isdigit() or digits.startswith(b"0"), "a work factor is malformed")
    if len(digits) > 2 or int(digits) > 20:
        raise Refuse("a work factor above 20")
    if password is None:
        return None
    return scrypt(password, VERSION + b"/scrypt" + salt, int(digits))


def x25519_key(stanza: Stanza, identity: bytes | None) -> bytes | None:
    reject_if(len(stanza.arguments) != 1, "an X25519 stanza needs one argument")
    share = from_base64(stanza.arguments[0])
    reject_if(len(share) != 32, "an X25519 share is not of 32 bytes")
    if identity is None:
        return None
    recipient = x25519(identity, BASE_POINT)
    return hkdf(x25519(identity, share), share + recipient, VERSION + b"/X25519")


def from_base64(text: bytes) -> bytes:
    """age allows no padding, and no bits to spare but zeros."""
    try:
        data = b64decode(text + b"=" * (-len(text) % 4), validate=True)
    except ValueError:
        raise Reject("the age header has malformed base64") from None
    reject_if(b64encode(data).rstrip(b"=") != text, "the age header has malformed base64")
    return data
