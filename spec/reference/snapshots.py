"""snapshots.md: the snapshot frame, and the tree of a snapshot."""

from entries import CLEAR, DIRECTORY, LATE_LINK, LINK, REMOVE, STREAM, Group
from extract import Inode, LeftOut, Tree
from labels import Label, read_label
from notation import Buffer, Refuse, reject_if

Names = dict[bytes, Inode | None]  # by path; None for a dangling link


def read_snapshot_frame(raw: bytes, end_frames: list[bytes]) -> tuple[int, Label]:
    """Gives `earlier` and the label. Takes the raw bytes of all earlier end frames."""
    buffer = Buffer(raw, "a snapshot frame")
    earlier = buffer.unsigned(8)
    flags = buffer.u8()
    if flags & ~3:
        raise Refuse(f"snapshot flags {flags:#04x}")
    previous = buffer.take(20)
    buffer.take(8)  # seconds, of which any value is sound
    reject_if(buffer.unsigned(4) >= 10**9, "a snapshot's nanoseconds are 10^9 or more")
    reject_if(buffer.u8() > 100, "recovery is more than 100")
    reject_if(earlier > len(end_frames), "earlier is more than the segments before")
    if flags & 1:
        reject_if(earlier == 0, "previous is set, but earlier is 0")
        reject_if(previous != end_frames[-1], "previous is not the end frame before")
    return earlier, read_label(buffer.rest())


def replay(groups: list[Group]) -> tuple[Names, list[Group]]:
    """Gives the entries that the records leave, in the order of their records, and the streams."""
    names: Names = {}
    streams: list[Group] = []

    def take(path: bytes, inode: Inode | None) -> None:
        names.pop(path, None)  # or it would keep the old entry's position in the order
        names[path] = inode

    for group in groups:
        if group.type == CLEAR:
            names.clear()
            streams.clear()
        elif group.type == REMOVE:
            for path in list(names):
                if path == group.target or path.startswith(group.target + b"/"):
                    del names[path]
        elif group.type == STREAM:
            streams.append(group)
        elif group.type == LATE_LINK:
            path = group.names[0][1].path
            target = names.get(group.target)
            if target and target.group.type != DIRECTORY:
                take(path, target)
            elif path not in names:
                take(path, None)
        else:
            for record_type, entry in group.names:
                if record_type != LINK:  # a link keeps the inode of the name before it
                    inode = Inode(group, entry)
                take(entry.path, inode)
    return names, streams


def settle_snapshot(groups: list[Group], stream_name: bytes, left_out: LeftOut) -> Tree:
    names, streams = replay(groups)
    tree = Tree()
    for path, inode in names.items():
        if reason := tree.add(path, inode):
            left_out.append((path, reason))
    tree.add_streams(streams, stream_name, left_out)
    return tree
