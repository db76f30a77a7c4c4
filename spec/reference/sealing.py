"""sealing.md: key frames, sealed frames and the trailer."""

from hashlib import sha256

import age
from ciphers import hkdf, open_xchacha
from frames import (
    DATA,
    END,
    ENTRIES,
    INDEX,
    KEY,
    PARITY,
    SEALED,
    SKIPPABLE,
    SNAPSHOT,
    TRAILER,
    Header,
)
from keys import Keys
from notation import Buffer, Refuse, Reject, reject_if

OPEN_KINDS = (KEY, INDEX, PARITY, END)
HAS_SNAPSHOT, POST_QUANTUM = 1, 4  # in a key frame's flags


class Seal:
    """Checks one sealed segment, and opens its frames."""

    def __init__(self, key_frame: bytes, before: "Seal | None", keys: Keys) -> None:
        buffer = Buffer(key_frame, "a key frame")
        flags = buffer.u8()
        if flags & ~(HAS_SNAPSHOT | POST_QUANTUM):
            raise Refuse(f"key frame flags {flags:#04x}")
        self.salt: bytes = buffer.take(32)
        previous = buffer.take(32)
        reject_if(previous != (before.salt if before else bytes(32)), "a wrong previous salt")
        wrapped = buffer.rest()
        reject_if(len(wrapped) > 65536, "wrapped is too long")
        self.archive_key: bytes = before.archive_key if before else age.decrypt(wrapped, keys)
        reject_if(len(self.archive_key) != 32, "the archive key is not of 32 bytes")

        self.segment_key = hkdf(self.archive_key, self.salt, b"cz segment key" + key_frame)
        self.key_frame = key_frame
        self.has_snapshot = flags & HAS_SNAPSHOT != 0
        self.entries_before = 0
        self.due: list[int] = []  # the kinds that must come next, from the second key frame on

    def check_order(self, kind: int, sequence: int) -> None:
        """For every frame after the first."""
        reject_if(sequence >= 2**32, "a sealed segment has too many frames")
        is_due = self.has_snapshot and sequence == 1
        reject_if((kind == SNAPSHOT) != is_due, "a snapshot frame is missing or not announced")
        if self.due:
            reject_if(kind != self.due.pop(0), "a sealed segment ends with wrong frames")
        elif kind < SKIPPABLE:
            reject_if(kind not in (SNAPSHOT, ENTRIES, DATA, KEY), "the second key frame is missing")

    def open_frame(self, header: Header, fields: bytes, stored: bytes) -> tuple[Header, bytes]:
        """Gives the true raw_crc in the header, and what an open frame would store."""
        check_flags(header)
        if header.kind in OPEN_KINDS:
            return header, stored
        reject_if(header.raw_crc != self.entries_before % 2**32, "wrong entries_before")
        nonce, associated = fields[8:20] + bytes(12), fields[4:28] + fields[32:36]
        plaintext = open_xchacha(self.segment_key, nonce, stored, associated)
        if plaintext is None:
            raise Reject("a sealed frame has a wrong tag")
        if header.kind == ENTRIES:
            self.entries_before += 1
        buffer = Buffer(plaintext, "a sealed frame")
        return header._replace(raw_crc=buffer.unsigned(4)), buffer.rest()

    def read_second_key_frame(self, raw: bytes) -> None:
        reject_if(raw != self.key_frame, "a segment's key frames differ")
        self.due = [TRAILER]

    def read_trailer(self, raw: bytes, rows: bytes) -> None:
        buffer = Buffer(raw, "a trailer")
        reject_if(buffer.take(32) != sha256(rows).digest(), "wrong rows_hash")
        self.due = [INDEX, *[PARITY] * buffer.unsigned(2), END]
        buffer.finish()


def check_flags(header: Header) -> None:
    expected = 0 if header.kind in OPEN_KINDS else SEALED
    reject_if(header.flags != expected, "wrong flags in a sealed segment")
    reject_if(header.mask != 0 and header.kind != PARITY, "a mask in a sealed segment")
