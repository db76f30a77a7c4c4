//! A member's name and metadata. Pax records come before GNU's long names, and those before the
//! plain header.

use super::extensions::{Extensions, PaxRecords};
use super::header::{self, TarHeader};
use crate::foreign::acl::{Acl, AclKind};
use crate::foreign::member::ForeignEntry;
use crate::foreign::pax;
use crate::foreign::problem::{Finding, Obstacle};
use crate::format::entry::{Entry, EntryKind, Owner, SET_ID_BITS, Timestamp};
use crate::format::limits::{MAX_OWNER_NAME_SIZE, MAX_PATH_SIZE};
use crate::report::WarningKind;

/// What the kernel shows for an id that it cannot represent.
const NOBODY: u32 = 65_534;
/// How much of a path that is too long is given in the warning.
const SHOWN_PATH_SIZE: usize = 256;

pub fn entry_of(header: &TarHeader, extensions: &Extensions) -> ForeignEntry {
    let records = &extensions.records;
    let plain_path = header.path();
    let path = records.get("GNU.sparse.name").or(records.get("path"));
    let path = path.or(extensions.long_name.as_deref()).unwrap_or(&plain_path);
    let target = records.get("linkpath").or(extensions.long_link.as_deref());
    let target = target.unwrap_or(header.link_name());
    if path.len().max(target.len()) > MAX_PATH_SIZE {
        let entry = Entry::new(&path[..path.len().min(SHOWN_PATH_SIZE)], EntryKind::File);
        let obstacle = Some(Obstacle::unsupported("its path or its target is over 64 KiB"));
        return ForeignEntry { obstacle, ..ForeignEntry::new(entry) };
    }
    let mut member = ForeignEntry::new(Entry::new(path, kind_of(header, records, target)));
    member.obstacle = extensions.obstacle.clone();
    if records.is_malformed {
        member.findings.push(Finding::loss(
            WarningKind::Metadata,
            "its extended header is malformed, and partly left out",
        ));
    }
    let mode = header.number(header::MODE);
    let plain_mtime = header.number(header::MTIME).map(|seconds| Timestamp::new(seconds, 0));
    let mtime = records.get("mtime").and_then(pax::parse_time).or(plain_mtime);
    if mode.is_none() || mtime.is_none() {
        member.findings.push(Finding::loss(
            WarningKind::Metadata,
            "its mode or time is no number, and is left out",
        ));
    }
    let (xattrs, is_whole) = records.xattrs();
    if !is_whole {
        member.findings.push(Finding::loss(
            WarningKind::Metadata,
            "a malformed extended attribute is left out",
        ));
    }
    let private = member.entry.mode & 0o700;
    member.entry = Entry { xattrs: xattrs.into(), ..member.entry }
        .with_mode(mode.map_or(private, |mode| mode as u32))
        .with_mtime(mtime.unwrap_or_default());
    set_owner(&mut member, header, records);
    for acl_kind in AclKind::BOTH {
        set_acl(&mut member, acl_kind, extensions);
    }
    if let Some(rules) = records.get("SCHILY.acl.ace") {
        // Dropping a rule that denies may widen access. Dropping one that allows cannot.
        member.findings.push(match memchr::memmem::find(rules, b":deny") {
            Some(_) => Finding::loss(
                WarningKind::Metadata,
                "its NFSv4 ACL, which denies some access, is left out",
            ),
            None => Finding::caution(WarningKind::Metadata, "its NFSv4 ACL is left out"),
        });
    }
    member
}

fn kind_of(header: &TarHeader, records: &PaxRecords, target: &[u8]) -> EntryKind {
    let device = |key, field| {
        let plain = header.number(field).map(|number| number as u64);
        records.get(key).and_then(pax::number).or(plain).unwrap_or(0) as u32
    };
    let major = device("SCHILY.devmajor", header::DEVICE_MAJOR);
    let minor = device("SCHILY.devminor", header::DEVICE_MINOR);
    match header.flag() {
        b'1' => EntryKind::HardLink(target.into()),
        b'2' => EntryKind::Symlink(target.into()),
        b'3' => EntryKind::CharDevice(major, minor),
        b'4' => EntryKind::BlockDevice(major, minor),
        b'5' | b'D' => EntryKind::Directory,
        b'6' => EntryKind::Fifo,
        _ => EntryKind::File,
    }
}

fn set_owner(member: &mut ForeignEntry, header: &TarHeader, records: &PaxRecords) {
    let id = |key, field| {
        let id: i64 = match records.get(key) {
            Some(text) => str::from_utf8(text.trim_ascii()).ok()?.parse().ok()?,
            None => header.number(field)?,
        };
        // Systems with signed ids wrote the user `nobody` as -2.
        u32::try_from(id).or(i32::try_from(id).map(i32::cast_unsigned)).ok()
    };
    let name = |key, field| {
        let name = records.get(key).unwrap_or(header.owner_name(field));
        (name.len() <= MAX_OWNER_NAME_SIZE).then_some(name)
    };
    let (uid, gid) = (id("uid", header::UID), id("gid", header::GID));
    let (user, group) = (name("uname", header::USER), name("gname", header::GROUP));
    if uid.is_none() || gid.is_none() || user.is_none() || group.is_none() {
        member.findings.push(Finding::loss(
            WarningKind::Metadata,
            "an id or a name of its owner is invalid, and is left out",
        ));
        member.entry.mode &= !SET_ID_BITS;
    }
    let (uid, gid) = (uid.unwrap_or(NOBODY), gid.unwrap_or(NOBODY));
    let owner = Owner::real(uid, gid, user.unwrap_or_default(), group.unwrap_or_default());
    member.entry.owner = owner.into();
}

fn set_acl(member: &mut ForeignEntry, acl_kind: AclKind, extensions: &Extensions) {
    let (entry, is_access) = (&mut member.entry, acl_kind == AclKind::Access);
    let own_text = extensions.records.get(acl_kind.pax_key()).map(|text| (text, acl_kind));
    let mixed_text = extensions.records.get(AclKind::Access.pax_key());
    let mixed_text = mixed_text.or(extensions.solaris_acl.as_deref());
    let Some((text, unmarked)) = own_text.or(mixed_text.map(|text| (text, AclKind::Access))) else {
        return;
    };
    // The attribute has ids where the text may have only names.
    if let Some((_, value)) = entry.xattrs.iter().find(|xattr| xattr.0 == acl_kind.xattr_name()) {
        if let Some(acl) = Acl::from_xattr(value).filter(|_| is_access) {
            entry.mode = acl.mode_with(entry.mode);
        }
        return;
    }
    let Some(mut acl) = Acl::from_text(text, unmarked, acl_kind) else {
        if is_access {
            // The group's bits may be the ACL's mask, which would grant the group more than it had.
            entry.mode &= !0o070;
        }
        member.findings.push(Finding::loss(
            WarningKind::Metadata,
            "its ACL is not a POSIX one, and is left out",
        ));
        return;
    };
    if acl.is_empty() || !is_access && entry.kind != EntryKind::Directory {
        return;
    }
    acl.complete(entry.mode);
    if acl.names_unknown_id() {
        if is_access {
            entry.mode = acl.mode_without(entry.mode);
        }
        member.findings.push(Finding::loss(
            WarningKind::Metadata,
            "its ACL names someone unknown here, and is left out",
        ));
    } else if !is_access || acl.is_extended() {
        if is_access {
            entry.mode = acl.mode_with(entry.mode);
        }
        *entry = entry.clone().with_xattr(acl_kind.xattr_name(), acl.to_xattr());
    }
}
