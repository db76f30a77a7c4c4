//! POSIX ACLs: the text that tars hold, and the extended attributes that Linux keeps them in.

use cz_os::acl;
use cz_os::users;

use super::pax::{number, unescape};

const VERSION: [u8; 4] = 2u32.to_le_bytes();
const RULE_SIZE: usize = 8;
/// As many as fit in an attribute of 64 KiB.
const MAX_RULES: usize = 8191;
/// The id in a rule that names no one, or someone whom this machine does not know.
const NO_ID: u32 = u32::MAX;
const RIGHTS: [(u8, u16); 3] = [(b'r', 4), (b'w', 2), (b'x', 1)];

/// Which of a file's two ACLs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AclKind {
    /// Who may use the file.
    Access,
    /// What new files in a folder inherit.
    Default,
}

impl AclKind {
    pub const BOTH: [Self; 2] = [Self::Access, Self::Default];

    pub fn pax_key(self) -> &'static str {
        match self {
            Self::Access => "SCHILY.acl.access",
            Self::Default => "SCHILY.acl.default",
        }
    }

    pub fn xattr_name(self) -> &'static [u8] {
        match self {
            Self::Access => acl::ACCESS,
            Self::Default => acl::DEFAULT,
        }
    }
}

/// Whom a rule is for, with the kernel's numbers and in its order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum AclTag {
    Owner = 0x01,
    User = 0x02,
    OwningGroup = 0x04,
    Group = 0x08,
    Mask = 0x10,
    Other = 0x20,
}

impl AclTag {
    const ALL: [Self; 6] =
        [Self::Owner, Self::User, Self::OwningGroup, Self::Group, Self::Mask, Self::Other];

    fn has_id(self) -> bool {
        matches!(self, Self::User | Self::Group)
    }

    fn word(self) -> &'static str {
        match self {
            Self::Owner | Self::User => "user",
            Self::OwningGroup | Self::Group => "group",
            Self::Mask => "mask",
            Self::Other => "other",
        }
    }
}

#[derive(Clone, Copy)]
struct AclRule {
    tag: AclTag,
    id: u32,
    rights: u16,
}

pub struct Acl(Vec<AclRule>);

impl Acl {
    /// Reads the spellings of GNU tar, bsdtar, star and Solaris. Rules marked `default` belong to
    /// that kind, and the others to `unmarked`; only those of the `wanted` one are kept.
    pub fn from_text(text: &[u8], unmarked: AclKind, wanted: AclKind) -> Option<Self> {
        let lines = text.split(|&byte| byte == b'\n');
        let lines = lines.filter_map(|line| line.split(|&byte| byte == b'#').next());
        let items = lines.flat_map(|line| line.split(|&byte| byte == b',')).map(<[u8]>::trim_ascii);
        let mut rules = Vec::new();
        for item in items.filter(|item| !item.is_empty()) {
            let marks = [&b"default:"[..], b"default", b"d:"];
            let (kind, item) = match marks.iter().find_map(|mark| item.strip_prefix(*mark)) {
                Some(rest) => (AclKind::Default, rest),
                None => (unmarked, item),
            };
            if kind == wanted {
                rules.push(parse_rule(item)?);
            }
            if rules.len() > MAX_RULES {
                return None;
            }
        }
        Some(Self(rules))
    }

    pub fn from_xattr(value: &[u8]) -> Option<Self> {
        let (rules, []) = value.strip_prefix(&VERSION)?.as_chunks::<RULE_SIZE>() else {
            return None;
        };
        let rules = rules.iter().map(|&[t0, t1, rights, _, id @ ..]| {
            let tag =
                AclTag::ALL.into_iter().find(|&tag| (tag as u16).to_le_bytes() == [t0, t1])?;
            Some(AclRule { tag, id: u32::from_le_bytes(id), rights: u16::from(rights & 7) })
        });
        rules.collect::<Option<_>>().map(Self)
    }

    /// With ids for names, which is the one spelling that all tars read alike.
    pub fn to_text(&self) -> String {
        let items = self.0.iter().map(|rule| {
            let id = if rule.tag.has_id() { rule.id.to_string() } else { String::new() };
            let letters = RIGHTS.map(|(c, bit)| if rule.rights & bit == 0 { b'-' } else { c });
            format!("{}:{id}:{}", rule.tag.word(), letters.escape_ascii())
        });
        items.collect::<Vec<_>>().join(",")
    }

    pub fn to_xattr(&self) -> Vec<u8> {
        let mut value = VERSION.to_vec();
        for rule in &self.0 {
            value.extend((rule.tag as u16).to_le_bytes());
            value.extend(rule.rights.to_le_bytes());
            value.extend(rule.id.to_le_bytes());
        }
        value
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether it says more than a mode can. It must be [complete](Self::complete).
    pub fn is_extended(&self) -> bool {
        self.rights(AclTag::Mask).is_some()
    }

    pub fn names_unknown_id(&self) -> bool {
        self.0.iter().any(|rule| rule.tag.has_id() && rule.id == NO_ID)
    }

    /// Makes it valid for the kernel: sorts the rules, and fills in missing ones from `mode`.
    pub fn complete(&mut self, mode: u32) {
        let names_anyone = self.0.iter().any(|rule| rule.tag.has_id());
        for (tag, shift) in
            [(AclTag::Owner, 6), (AclTag::OwningGroup, 3), (AclTag::Mask, 3), (AclTag::Other, 0)]
        {
            if self.rights(tag).is_none() && (tag != AclTag::Mask || names_anyone) {
                self.0.push(AclRule { tag, id: NO_ID, rights: (mode >> shift & 7) as u16 });
            }
        }
        // Of two rules for the same person, what both allow counts.
        self.0.sort_by_key(|rule| (rule.tag, rule.id));
        self.0.dedup_by(|later, kept| {
            let is_same = (later.tag, later.id) == (kept.tag, kept.id);
            if is_same {
                kept.rights &= later.rights;
            }
            is_same
        });
    }

    /// Changes it as `chmod` would.
    pub fn set_mode(&mut self, mode: u32) {
        for (tag, shift) in self.mode_rules() {
            for rule in self.0.iter_mut().filter(|rule| rule.tag == tag) {
                rule.rights = (mode >> shift & 7) as u16;
            }
        }
    }

    /// The mode of a file that has this ACL.
    pub fn mode_with(&self, mut mode: u32) -> u32 {
        for (tag, shift) in self.mode_rules() {
            if let Some(rights) = self.rights(tag) {
                mode = mode & !(7 << shift) | rights << shift;
            }
        }
        mode
    }

    /// The widest mode that grants no one more than this ACL does.
    pub fn mode_without(&self, mode: u32) -> u32 {
        acl::mode_without(&self.to_xattr(), self.mode_with(mode))
    }

    /// The rules that a mode shows, and how far each is shifted in it.
    fn mode_rules(&self) -> [(AclTag, u32); 3] {
        let group = if self.is_extended() { AclTag::Mask } else { AclTag::OwningGroup };
        [(AclTag::Owner, 6), (group, 3), (AclTag::Other, 0)]
    }

    fn rights(&self, tag: AclTag) -> Option<u32> {
        self.0.iter().find(|rule| rule.tag == tag).map(|rule| rule.rights.into())
    }
}

/// Such as `user:name:rw-`, `g:name:r--:100` or `other:r--`.
fn parse_rule(item: &[u8]) -> Option<AclRule> {
    let fields: Vec<_> = item.splitn(5, |&byte| byte == b':').map(<[u8]>::trim_ascii).collect();
    let (word, name, letters, id) = match fields[..] {
        [word @ [b'm' | b'o', ..], letters] => (word, &b""[..], letters, None),
        [word, name, letters] => (word, name, letters, number(name)),
        [word, name, letters, id] => (word, name, letters, number(id).or(number(name))),
        _ => return None,
    };
    let is_spelt =
        |tag: &AclTag| word == tag.word().as_bytes() || word == &tag.word().as_bytes()[..1];
    let tag =
        AclTag::ALL.into_iter().filter(is_spelt).find(|tag| tag.has_id() != name.is_empty())?;
    // libacl writes a space in a name as `\040`, and a backslash twice.
    let name = unescape(name, |rest| match rest {
        [b'\\', b'\\', ..] => Some((b'\\', 2)),
        [b'\\', digits @ ..] => {
            Some((u8::from_str_radix(str::from_utf8(digits.get(..3)?).ok()?, 8).ok()?, 4))
        }
        _ => None,
    });
    let id = match (tag, id) {
        (AclTag::User | AclTag::Group, Some(id)) => u32::try_from(id).ok(),
        (AclTag::User, None) => users::ids_of(&name, b"").0,
        (AclTag::Group, None) => users::ids_of(b"", &name).1,
        _ => None,
    };
    let mut rights = 0;
    for letter in letters.iter().filter(|&&letter| letter != b'-') {
        rights |= RIGHTS.iter().find(|right| right.0 == letter.to_ascii_lowercase())?.1;
    }
    Some(AclRule { tag, id: id.unwrap_or(NO_ID), rights })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::testing::hex;

    fn parse(text: &str) -> Acl {
        let mut acl = Acl::from_text(text.as_bytes(), AclKind::Access, AclKind::Access).unwrap();
        acl.complete(0o664);
        acl
    }

    #[test]
    fn every_spelling_gives_the_kernels_bytes() {
        let expected = hex("02 00 00 00  01 00 06 00 ff ff ff ff  02 00 06 00 d2 04 00 00
            04 00 00 00 ff ff ff ff  10 00 06 00 ff ff ff ff  20 00 04 00 ff ff ff ff");
        let ours = "user::rw-,user:1234:rw-,group::---,mask::rw-,other::r--";
        for text in [
            ours,
            "# f\nuser::rw-\nuser:1234:rw-\t#effective:rw-\ngroup::---\nmask::rw-\nother::r--\n",
            "user::rw-,group::---,other::r--,user:someone:rw-:1234,mask::rw-",
            "user::rw-,user:x:rw-:1234,group::---,mask:rw-,other:r--,defaultuser::rwx",
            "u:1234:wr, g::-, d:o::rwx",
        ] {
            assert_eq!(parse(text).to_xattr(), expected, "{text}");
        }
        assert_eq!(Acl::from_xattr(&expected).unwrap().to_text(), ours);
    }
}
