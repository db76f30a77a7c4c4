//! POSIX ACLs, in the extended attributes that Linux keeps them in.

pub const ACCESS: &[u8] = b"system.posix_acl_access";
pub const DEFAULT: &[u8] = b"system.posix_acl_default";

const HEADER_SIZE: usize = 4;
const USER: u8 = 0x02;
const OWNING_GROUP: u8 = 0x04;
const GROUP: u8 = 0x08;

/// The widest mode that grants no one more than `mode` and `acl` did together.
///
/// Beside an ACL, the mode's group bits are only a mask, and may exceed the group's own rights. And
/// those whom the ACL names may have had less than the group or than others.
pub fn mode_without(acl: &[u8], mode: u32) -> u32 {
    let mask = mode >> 3 & 7;
    let (mut group, mut other) = (mask, mode & 7);
    for &[tag, _, rights, ..] in acl.get(HEADER_SIZE..).unwrap_or_default().as_chunks::<8>().0 {
        let rights = u32::from(rights) & mask;
        if matches!(tag, USER | OWNING_GROUP) {
            group &= rights;
        }
        if matches!(tag, USER | GROUP) {
            other &= rights;
        }
    }
    mode & !0o077 | group << 3 | other
}
