"""entries.md, "The tree": settles what each path ends up as, and writes that to a folder.

Every path is walked one component at a time from the folder's descriptor, so that no symlink is
followed, whether it came from the archive or was there before. Nothing that exists is overwritten.
"""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from entries import (
    BLOCK_DEVICE,
    CHAR_DEVICE,
    DIRECTORY,
    FIFO,
    FILE,
    LATE_LINK,
    LINK,
    STREAM,
    SYMLINK,
    Entry,
    Group,
)

LeftOut = list[tuple[bytes, str]]  # paths, each with a reason
Shape = dict[bytes, "Shape | None"]  # a folder's names; None for all but folders

# These errors concern one entry. Any other ends the extraction.
ENTRY_ERRORS = (errno.EEXIST, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG, errno.EMLINK)


class Inode:
    """What hard links share. A stream has no entry, and a folder need not have one."""

    def __init__(self, group: Group, entry: Entry | None) -> None:
        self.group = group
        self.entry = entry
        self.written_at: bytes | None = None


class Tree:
    """What each path holds, after the entries so far."""

    def __init__(self) -> None:
        self.inodes: dict[bytes, Inode] = {}
        self.shape: Shape = {}  # also has the folders that have no entry

    def add(self, path: bytes, inode: Inode | None) -> str | None:
        """Gives the reason if the entry has to be left out. A dangling link has no inode."""
        *folders, name = path.split(b"/")
        parent = self.shape
        for folder in folders:
            child = parent.setdefault(folder, {})
            if child is None:
                return "it lies below something that is not a folder"
            parent = child
        if folders:  # they stay even if the entry is left out
            self.inodes.setdefault(b"/".join(folders), Inode(Group(DIRECTORY), None))
        if inode is None:
            return "its target is missing or is a directory"
        if inode.group.type in (CHAR_DEVICE, BLOCK_DEVICE):
            return "it is a device"
        if inode.group.type == DIRECTORY:
            parent[name] = parent.get(name) or {}
        elif parent.get(name):
            return "a folder that is not empty has its path"
        else:
            parent[name] = None
        self.inodes[path] = inode
        return None

    def add_streams(self, streams: list[Group], name: bytes, left_out: LeftOut) -> None:
        if streams and name in self.shape:
            left_out.append((name, "something else has the name that the stream would get"))
        elif streams:
            self.add(name, Inode(join(streams), None))


def settle(groups: list[Group], stream_name: bytes, left_out: LeftOut) -> Tree:
    """For an archive without snapshots."""
    tree = Tree()
    for group in groups:
        for record_type, entry in group.names:
            if record_type == LATE_LINK:
                target = tree.inodes.get(group.target)
                inode = target if target and target.group.type != DIRECTORY else None
            elif record_type != LINK:  # a link keeps the inode before it, even of one left out
                inode = Inode(group, entry)
            if reason := tree.add(entry.path, inode):
                left_out.append((entry.path, reason))

    streams = [group for group in groups if group.type == STREAM]
    tree.add_streams(streams, stream_name, left_out)
    return tree


def join(streams: list[Group]) -> Group:
    whole = Group(FILE)
    for stream in streams:
        whole.pieces += [(whole.size + offset, piece) for offset, piece in stream.pieces]
        whole.size += stream.size
    return whole


def extract(tree: dict[bytes, Inode], folder: str, left_out: LeftOut) -> None:
    os.makedirs(folder, exist_ok=True)
    directories = []
    with opened(os.open(folder, os.O_RDONLY | os.O_DIRECTORY)) as root:
        for path, inode in sorted(tree.items()):  # a path sorts before all that lie below it
            try:
                create(root, path, inode)
            except OSError as error:
                if error.errno not in ENTRY_ERRORS:
                    raise
                left_out.append((path, os.strerror(error.errno)))
            else:
                if inode.group.type == DIRECTORY:
                    directories.append(path)
        # Last and from the bottom up: filling a folder changes its time, and its mode may bar us.
        for path in reversed(directories):
            with parent_of(root, path) as (parent, name):
                restore_metadata(parent, name, tree[path])


def create(root: int, path: bytes, inode: Inode) -> None:
    group = inode.group
    with parent_of(root, path) as (parent, name):
        if group.type == DIRECTORY:
            os.close(enter(parent, name))
        elif inode.written_at is not None:
            with parent_of(root, inode.written_at) as (source, first):
                os.link(first, name, src_dir_fd=source, dst_dir_fd=parent, follow_symlinks=False)
        else:
            # Only we may open it until it has its own mode.
            mode = 0o666 if inode.entry is None else 0o600
            if group.type == SYMLINK:
                os.symlink(group.target, name, dir_fd=parent)
            elif group.type == FIFO:
                os.mkfifo(name, mode, dir_fd=parent)
            else:
                flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
                write_content(os.open(name, flags, mode, dir_fd=parent), group)
            restore_metadata(parent, name, inode)
            inode.written_at = path


def write_content(descriptor: int, group: Group) -> None:
    with open(descriptor, "wb") as file:
        if group.size >= 2**63:  # joined streams can be
            raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))
        file.truncate(group.size)
        for offset, piece in group.pieces:
            file.seek(offset)
            file.write(piece)


def restore_metadata(parent: int, name: bytes, inode: Inode) -> None:
    if inode.entry is None:
        return
    if inode.group.type != SYMLINK:
        os.chmod(name, inode.entry.mode & 0o1777, dir_fd=parent)
    time = inode.entry.seconds * 10**9 + inode.entry.nanoseconds
    os.utime(name, ns=(time, time), dir_fd=parent, follow_symlinks=False)


@contextmanager
def parent_of(root: int, path: bytes) -> Iterator[tuple[int, bytes]]:
    """Gives the open folder that holds path, and the path's last component."""
    *folders, name = path.split(b"/")
    descriptor = os.dup(root)
    for folder in folders:
        with opened(descriptor):
            descriptor = enter(descriptor, folder)
    with opened(descriptor):
        yield descriptor, name


def enter(parent: int, name: bytes) -> int:
    with suppress(FileExistsError):
        os.mkdir(name, dir_fd=parent)
    return os.open(name, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW, dir_fd=parent)


@contextmanager
def opened(descriptor: int) -> Iterator[int]:
    try:
        yield descriptor
    finally:
        os.close(descriptor)
