//! What the headers ahead of a member's own say about it: pax records, GNU's long names and
//! Solaris's ACLs.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;

use crate::foreign::member::until_nul;
use crate::foreign::pax::{self, XATTR};
use crate::foreign::problem::Obstacle;
use crate::format::entry::Xattr;

pub const SPARSE_MAP: &str = "GNU.sparse.map";
const LIBARCHIVE_XATTR: &[u8] = b"LIBARCHIVE.xattr.";
/// About what a record takes in memory, apart from its key and value.
const RECORD_OVERHEAD: u64 = 160;
/// Global records are copied for every member.
const MAX_GLOBAL_MEMORY: u64 = 64 << 10;
/// What a global header can set. One path or size for all members would lose all but one of them.
const GLOBAL_KEYS: [&[u8]; 9] = [
    b"mtime",
    b"uid",
    b"gid",
    b"uname",
    b"gname",
    b"SCHILY.acl.",
    b"RHT.",
    XATTR,
    LIBARCHIVE_XATTR,
];

#[derive(Default)]
pub struct Extensions {
    pub records: PaxRecords,
    pub long_name: Option<Vec<u8>>,
    pub long_link: Option<Vec<u8>>,
    pub solaris_acl: Option<Vec<u8>>,
    /// Why one of the headers could not be read at all.
    pub obstacle: Option<Obstacle>,
}

/// The records of an extended header. Of two with one key, the later counts.
#[derive(Default)]
pub struct PaxRecords {
    values: BTreeMap<Vec<u8>, Vec<u8>>,
    /// Whether there were more, which could not be read.
    pub is_malformed: bool,
}

impl PaxRecords {
    /// Fails if they would take more than `memory`.
    pub fn parse(mut bytes: &[u8], memory: u64) -> Result<Self, Obstacle> {
        let mut records = Self::default();
        let size = bytes.len() as u64;
        while bytes.trim_ascii_start().first().is_some_and(|&byte| byte != 0) {
            let Some((key, value)) = pax::split_record(&mut bytes) else {
                records.is_malformed = true;
                break;
            };
            records.insert(key, value);
            if size + records.values.len() as u64 * RECORD_OVERHEAD > memory {
                return Err(Obstacle::NEEDS_MEMORY);
            }
        }
        Ok(records)
    }

    fn insert(&mut self, key: &[u8], value: &[u8]) {
        // GNU's sparse format 0.0 repeats two keys. Joined, their values are the map of format 0.1.
        if let b"GNU.sparse.offset" | b"GNU.sparse.numbytes" = key {
            let list = self.values.entry(SPARSE_MAP.into()).or_default();
            if !list.is_empty() {
                list.push(b',');
            }
            list.extend(value);
        } else {
            self.values.insert(key.into(), value.into());
        }
    }

    /// Keeps the records that a global header may set. `None` if they are too large.
    pub fn into_global(mut self) -> Option<Self> {
        self.values.retain(|key, _| GLOBAL_KEYS.iter().any(|start| key.starts_with(start)));
        let sizes = self.values.iter().map(|(key, value)| (key.len() + value.len()) as u64);
        let memory_used: u64 = sizes.map(|size| size + RECORD_OVERHEAD).sum();
        (memory_used <= MAX_GLOBAL_MEMORY).then_some(self)
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub fn inherit(&mut self, global: &Self) {
        for (key, value) in &global.values {
            self.values.entry(key.clone()).or_insert_with(|| value.clone());
        }
    }

    /// A text value. An empty one counts as absent: it cancels a global record, so that the field
    /// of the plain header applies.
    pub fn get(&self, key: &str) -> Option<&[u8]> {
        let value = until_nul(self.values.get(key.as_bytes())?);
        (!value.is_empty()).then_some(value)
    }

    /// The extended attributes, and whether all of them could be read.
    pub fn xattrs(&self) -> (Vec<Xattr>, bool) {
        let (mut xattrs, mut is_whole) = (BTreeMap::new(), true);
        if let Some(label) = self.get("RHT.security.selinux") {
            xattrs.insert(b"security.selinux".to_vec(), [label, b"\0"].concat());
        }
        for (key, value) in &self.values {
            if let Some(quoted) = key.strip_prefix(XATTR) {
                // bsdtar writes both forms, and quotes the name in both as it does in its own.
                let is_bsdtars = self.values.contains_key(&[LIBARCHIVE_XATTR, quoted].concat());
                let name = if is_bsdtars { url_decode(quoted) } else { pax::xattr_name(quoted) };
                xattrs.insert(name, value.clone());
            } else if let Some(quoted) = key.strip_prefix(LIBARCHIVE_XATTR) {
                match STANDARD_PAD_INDIFFERENT.decode(value) {
                    Ok(value) => drop(xattrs.insert(url_decode(quoted), value)),
                    Err(_) => is_whole &= self.values.contains_key(&[XATTR, quoted].concat()),
                }
            }
        }
        let count = xattrs.len();
        xattrs.retain(|name, _| (1..=255).contains(&name.len()) && !name.contains(&0));
        is_whole &= xattrs.len() == count;
        (xattrs.into_iter().collect(), is_whole)
    }
}

fn url_decode(quoted: &[u8]) -> Vec<u8> {
    pax::unescape(quoted, |rest| {
        let digits = str::from_utf8(rest.strip_prefix(b"%")?.get(..2)?).ok()?;
        Some((u8::from_str_radix(digits, 16).ok()?, 3))
    })
}
