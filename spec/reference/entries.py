"""entries.md: records, groups, and the content that blocks give them."""

from typing import NamedTuple

from notation import Buffer, Refuse, Reject, reject_if, signed, unfold
from references import Blocks, Reference, read_next_reference, read_reference, resolve

FILE, DIRECTORY, SYMLINK, FIFO, CHAR_DEVICE, BLOCK_DEVICE, LATE_LINK, STREAM = range(1, 9)
COPY, LINK = 9, 10
DATA, HOLE, LAST, WITHDRAW = 16, 17, 18, 19
REFERENCE, NEXT_REFERENCE, REMOVE, CLEAR = 21, 22, 23, 24
SKIPPABLE = 0x80

MAY_FOLLOW = {COPY: (FILE,), LINK: (FILE, SYMLINK, FIFO, CHAR_DEVICE, BLOCK_DEVICE)}


class Entry(NamedTuple):
    """The defaults are what a frame's first entry inherits."""

    path: bytes = b""
    mode: int = 0o644
    uid: int = 0
    gid: int = 0
    uid_name: bytes = b""
    gid_name: bytes = b""
    seconds: int = 0
    nanoseconds: int = 0
    xattrs: tuple[tuple[bytes, bytes], ...] = ()


class Group:
    """The names of one content. A remove or a clear is kept as a group without names."""

    def __init__(self, record_type: int) -> None:
        self.type = record_type
        self.names: list[tuple[int, Entry]] = []  # each with its record's type
        self.target = b""  # of a symlink, a late link or a remove
        self.device = (0, 0)
        self.size = 0
        self.pieces: list[tuple[int, bytes]] = []  # each with its offset; the rest is holes

    def grow(self, size: int) -> int:
        """Makes the content longer, and gives the offset of the new bytes."""
        self.size += size
        reject_if(self.size >= 2**63, "content of 2^63 bytes or more")
        return self.size - size


class Claim(NamedTuple):
    """A group's share of the next block."""

    group: Group
    offset: int
    size: int


class Entries:
    """Turns one segment's entries frames and blocks into groups."""

    def __init__(self) -> None:
        self.groups: list[Group] = []
        self.blocks: Blocks = {}
        self.position = 0  # of the next block
        self.in_reach: list[Blocks] = []  # what references may name; empty in a plain segment
        self.waiting: list[tuple[Group, int, Reference]] = []  # for the block; with offsets
        self.claimed = 0
        self.open: Group | None = None
        self.claims: list[Claim] = []
        self.touched: list[set[Group]] = []  # by each frame's records; for the name index

    def read_entries_frame(self, raw: bytes) -> None:
        reject_if(len(self.claims) > 0, "a claimed block is missing")
        buffer = Buffer(raw, "an entries frame")
        entry = Entry()
        naming: Group | None = None  # the group that a copy or link may still join
        reference: Reference | None = None
        record_count = path_total = 0
        self.touched.append(set())
        while buffer.left():
            record_type = buffer.u8()
            record_count += 1
            if record_type < SKIPPABLE and self.open is not None:
                self.touched[-1].add(self.open)
            if record_type >= SKIPPABLE:
                buffer.sized()
            elif DATA <= record_type <= WITHDRAW:
                self.read_content_record(record_type, buffer)
                naming = None
            elif record_type == STREAM:
                naming = self.start_group(STREAM)
            elif FILE <= record_type <= LINK:
                entry = read_entry(buffer, entry)
                record_count += len(entry.xattrs)
                path_total += len(entry.path)
                if record_type not in (COPY, LINK):
                    naming = self.start_group(record_type)
                    read_extras(buffer, naming)
                elif naming is None or naming.type not in MAY_FOLLOW[record_type]:
                    raise Reject("a copy or link has no group that it may join")
                naming.names.append((record_type, entry))
            elif REFERENCE <= record_type <= CLEAR:
                reject_if(not self.in_reach, f"record type {record_type} in a plain segment")
                naming = None
                if record_type == REFERENCE:
                    reference = read_reference(buffer)
                    self.add_reference(reference)
                elif record_type == NEXT_REFERENCE:
                    reference = read_next_reference(buffer, reference)
                    self.add_reference(reference)
                elif record_type == REMOVE:
                    entry = entry._replace(path=read_path(buffer, entry.path))
                    path_total += len(entry.path)
                    self.start_group(REMOVE).target = entry.path
                else:
                    self.start_group(CLEAR)
            else:
                raise Refuse(f"record type {record_type}")
            reject_if(record_count > 262144, "too many records and extended attributes")
            reject_if(path_total > 2**24, "a frame's paths are too long together")

    def start_group(self, record_type: int) -> Group:
        reject_if(self.open is not None, f"record type {record_type} while a group is open")
        group = Group(record_type)
        self.groups.append(group)
        self.touched[-1].add(group)
        if record_type in (FILE, STREAM):
            self.open = group
        return group

    def open_group(self) -> Group:
        if self.open is None:
            raise Reject("content while no group is open")
        return self.open

    def read_content_record(self, record_type: int, buffer: Buffer) -> None:
        group = self.open_group()
        if record_type == HOLE:
            group.grow(buffer.varint())
        elif record_type == WITHDRAW:
            reject_if(group.type == STREAM, "a stream is withdrawn")
            self.groups.pop()
        elif size := buffer.varint_in(0, 2**28, "a record's size"):
            self.claims.append(Claim(group, group.grow(size), size))
            self.claimed += size
        if record_type in (LAST, WITHDRAW):
            self.open = None

    def add_reference(self, reference: Reference) -> None:
        group = self.open_group()
        offset = group.grow(reference.size)
        if reference.back == 0 and reference.position == self.position and self.claimed > 0:
            end = reference.start + reference.size
            reject_if(end > self.claimed, "a reference names bytes that are not yet claimed")
            self.waiting.append((group, offset, reference))
        else:
            group.pieces.append((offset, resolve(reference, self.in_reach)))

    def read_block(self, block: bytes, raw_crc: int) -> None:
        if not self.claims:
            group = self.open_group()
            self.claims.append(Claim(group, group.grow(len(block)), len(block)))
            self.claimed = len(block)
        reject_if(self.claimed != len(block), "a block is not of the size claimed")
        buffer = Buffer(block, "a block")
        for claim in self.claims:
            claim.group.pieces.append((claim.offset, buffer.take(claim.size)))
        self.blocks[self.position] = (raw_crc, block)
        self.position += len(block)
        for group, offset, reference in self.waiting:
            group.pieces.append((offset, resolve(reference, self.in_reach)))
        self.claims, self.waiting, self.claimed = [], [], 0

    def finish(self) -> list[Group]:
        reject_if(len(self.claims) > 0, "a claimed block is missing")
        reject_if(self.open is not None, "a segment ends while a group is open")
        return self.groups


def read_entry(buffer: Buffer, previous: Entry) -> Entry:
    fields = buffer.u8()
    if fields & 0x30:
        raise Refuse(f"entry fields {fields:#04x}")
    entry = previous._replace(path=read_path(buffer, previous.path), xattrs=())

    if fields & 1:
        entry = entry._replace(mode=buffer.varint_in(0, 0o7777, "mode"))
    if fields & 2:
        entry = entry._replace(
            uid=buffer.varint_in(0, 2**32 - 1, "uid"),
            gid=buffer.varint_in(0, 2**32 - 1, "gid"),
            uid_name=read_name(buffer, 0, 255, "uid_name"),
            gid_name=read_name(buffer, 0, 255, "gid_name"),
        )
    if fields & 4:
        entry = entry._replace(
            seconds=signed(previous.seconds + unfold(buffer.varint()), 64),
            nanoseconds=buffer.varint_in(0, 10**9 - 1, "nanoseconds"),
        )
    if fields & 8:
        xattrs = [
            (read_name(buffer, 1, 255, "an attribute's name"), buffer.sized())
            for _ in range(buffer.varint_in(0, 262144, "xattr_count"))
        ]
        entry = entry._replace(xattrs=tuple(xattrs))
    for unknown in (0x40, 0x80):
        if fields & unknown:
            buffer.sized()
    return entry


def read_extras(buffer: Buffer, group: Group) -> None:
    """Reads what follows the entry in a group's first record."""
    if group.type == SYMLINK:
        group.target = read_name(buffer, 1, 65536, "a symlink's target")
    elif group.type == LATE_LINK:
        group.target = buffer.sized()
        check_path(group.target)
    elif group.type in (CHAR_DEVICE, BLOCK_DEVICE):
        major = buffer.varint_in(0, 2**32 - 1, "major")
        group.device = (major, buffer.varint_in(0, 2**32 - 1, "minor"))


def read_name(buffer: Buffer, shortest: int, longest: int, field: str) -> bytes:
    name = buffer.take(buffer.varint_in(shortest, longest, f"the length of {field}"))
    reject_if(0 in name, f"{field} holds a 0 byte")
    return name


def read_path(buffer: Buffer, previous: bytes) -> bytes:
    kept = len(previous) - buffer.varint_in(0, len(previous), "dropped")
    path = previous[:kept] + buffer.up_to_zero()
    check_path(path)
    return path


def check_path(path: bytes) -> None:
    reject_if(len(path) > 65536, "a path is too long")
    reject_if(0 in path, "a path holds a 0 byte")
    for component in path.split(b"/"):
        reject_if(component in (b"", b".", b".."), "a path's component is empty, . or ..")
