//! POSIX ACLs, from the text that tars hold to the extended attributes that Linux keeps them in.

use super::pax::{Records, number};
use crate::format::entry::Entry;
use crate::os::users;

const KINDS: [(&str, &[u8]); 2] = [
    ("SCHILY.acl.access", b"system.posix_acl_access"),
    ("SCHILY.acl.default", b"system.posix_acl_default"),
];
const VERSION: u32 = 2;
const MASK: u16 = 0x10;
const NO_ID: u32 = u32::MAX;

/// Gives `entry` the ACLs in `records`. False if one names a stranger, or is not a POSIX ACL.
pub fn convert(records: &Records, entry: &mut Entry) -> bool {
    let mut is_whole = records.get("SCHILY.acl.ace").is_none();
    for (key, name) in KINDS {
        let is_missing = entry.xattrs().all(|xattr| xattr.0 != name);
        let Some(text) = records.get(key).filter(|_| is_missing) else { continue };
        let lines = text.split(|byte| b",\n".contains(byte)).filter(|line| !line.is_empty());
        let (rules, is_access) = (lines.map(rule).collect::<Option<Vec<_>>>(), key == KINDS[0].0);
        let Some(mut rules) = rules else {
            // The group's bits may be the ACL's mask, which would grant the group more than it had.
            entry.mode &= if is_access { !0o070 } else { !0 };
            is_whole = false;
            continue;
        };
        rules.sort_unstable();
        if let Some(mask) = rules.iter().find(|rule| is_access && rule.0 == MASK) {
            entry.mode = entry.mode & !0o070 | u32::from(mask.2) << 3;
        }
        let bytes = rules.iter().flat_map(|(tag, id, rights)| {
            [&tag.to_le_bytes()[..], &rights.to_le_bytes(), &id.to_le_bytes()].concat()
        });
        *entry = entry
            .clone()
            .with_xattr(name, Vec::from_iter(VERSION.to_le_bytes().into_iter().chain(bytes)));
    }
    is_whole
}

/// The tag, id and rights of a line such as `user:name:rw-` or `group:name:r--:100`.
fn rule(line: &[u8]) -> Option<(u16, u32, u16)> {
    let fields: Vec<&[u8]> = line.split(|&byte| byte == b':').collect();
    let [tag, name, rights, ref rest @ ..] = fields[..] else { return None };
    let given = || u32::try_from(number(rest.first().unwrap_or(&name))?).ok();
    let (tag, id) = match (tag, name) {
        (b"user", b"") => (0x01, NO_ID),
        (b"user", _) => (0x02, given().or_else(|| users::ids_of(name, b"").0)?),
        (b"group", b"") => (0x04, NO_ID),
        (b"group", _) => (0x08, given().or_else(|| users::ids_of(b"", name).1)?),
        (b"mask", _) => (MASK, NO_ID),
        (b"other", _) => (0x20, NO_ID),
        _ => return None,
    };
    let bits = [(b'r', 4), (b'w', 2), (b'x', 1)].into_iter().filter(|bit| rights.contains(&bit.0));
    Some((tag, id, bits.map(|bit| bit.1).sum()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::EntryKind;
    use crate::codec::testing::hex;

    fn converted(text: &str) -> (bool, Entry) {
        let (mut records, mut entry) = (Records::default(), Entry::new("f", EntryKind::File));
        records.push("SCHILY.acl.access", text);
        (convert(&records, &mut entry), entry)
    }

    #[test]
    fn both_tars_spellings_give_the_kernels_bytes() {
        let expected = hex("02 00 00 00  01 00 06 00 ff ff ff ff  02 00 06 00 d2 04 00 00
            04 00 00 00 ff ff ff ff  10 00 06 00 ff ff ff ff  20 00 04 00 ff ff ff ff");
        for text in [
            "user::rw-\nuser:1234:rw-\ngroup::---\nmask::rw-\nother::r--\n",
            "user::rw-,group::---,other::r--,user:someone:rw-:1234,mask::rw-",
        ] {
            let (is_whole, entry) = converted(text);
            assert!(is_whole && entry.mode == 0o664);
            assert_eq!(Vec::from_iter(entry.xattrs()), [(KINDS[0].1, &expected[..])]);
        }
    }

    #[test]
    fn an_acl_that_is_dropped_grants_nothing() {
        let (is_whole, entry) = converted("user::rw-,user:no such user:r--,group::---");
        assert_eq!((is_whole, entry.mode, entry.xattrs.len()), (false, 0o604, 0));
    }
}
