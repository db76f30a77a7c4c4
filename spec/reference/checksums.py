"""container.md, "Frames of another archive": says where a wrong headers_crc comes from.

This only words the error for a segment that is rejected anyway. The lineage is passed over: it
helps a reader that goes on past damage, and this one stops.
"""

import struct
from binascii import crc32

from frames import CHECKSUMS, Header, decode_frame
from notation import Refuse, Reject


class Checksums:
    """The header_crc of each frame of one segment, as met and as listed."""

    def __init__(self) -> None:
        self.met: list[int] = []
        self.listed: list[int] = []

    def add(self, header: Header, fields: bytes, stored: bytes) -> None:
        if header.kind == CHECKSUMS and header.raw_size == 4 * len(self.met):
            try:
                raw = decode_frame(header, stored)
                self.listed = [crc for (crc,) in struct.iter_unpack("<I", raw)]
            except (Reject, Refuse):
                pass  # a skippable frame may hold anything
        self.met.append(crc32(fields))

    def first_stray(self, headers_crc: bytes) -> int | None:
        """The first frame that differs from the list, if the end frame vouches for the list."""
        joined = 0
        for crc in self.listed + self.met[len(self.listed) :]:
            # A CRC is linear, so zeros can stand in for the 36 bytes that `crc` covers.
            joined = crc32(bytes(36), joined) ^ crc32(bytes(36)) ^ crc
        if joined.to_bytes(4, "little") != headers_crc:
            return None
        return next((n for n, crc in enumerate(self.listed) if crc != self.met[n]), None)
