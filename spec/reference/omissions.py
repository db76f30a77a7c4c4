"""entries.md, "Omissions": the paths that a restore in place must not delete."""

from blake3 import blake3
from container import Segment
from frames import OMISSIONS, decode_frame
from notation import Buffer, Refuse, Reject, reject_if


def key_of(path: bytes) -> bytes:
    return blake3(path)[:8]


def omissions_after(segment: Segment, omissions: set[bytes]) -> set[bytes]:
    """Takes the omissions as the segments before have left them."""
    for header, stored in segment.frames:
        if header.kind == OMISSIONS:
            try:
                omissions = change(omissions, decode_frame(header, stored))
            except (Reject, Refuse):
                omissions = omissions | {key_of(b"")}
    return omissions


def change(omissions: set[bytes], raw: bytes) -> set[bytes]:
    buffer = Buffer(raw, "an omissions frame")
    starts_anew = buffer.u8()
    reject_if(starts_anew > 1, "starts_anew is neither 0 nor 1")
    removed_count = buffer.varint()
    keys = []
    while buffer.left():
        keys.append(buffer.take(8))
    reject_if(removed_count > len(keys), "removed_count is more than the keys")
    kept = set() if starts_anew else omissions - set(keys[:removed_count])
    return kept | set(keys[removed_count:])


def is_omitted(path: bytes, omissions: set[bytes]) -> bool:
    components = path.split(b"/")
    # From the empty path, over each folder above, to the path itself.
    return any(key_of(b"/".join(components[:n])) in omissions for n in range(len(components) + 1))
