//! The rows that the page shows: what a folder holds, or what a search finds.

use std::collections::HashMap;

use cz::{Archive, EntryKind, Member, Timestamp, escape};
use serde_json::{Value, json};
use unicode_normalization::UnicodeNormalization;

pub struct Tree {
    pub archive: Archive,
    /// For the nameless streams. No member has it.
    pub stream_name: String,
}

/// Paths need not be UTF-8, so the page gets each byte as a character.
fn id_of(path: &[u8]) -> String {
    path.iter().copied().map(char::from).collect()
}

pub fn path_of(id: &str) -> Vec<u8> {
    id.chars().map(|character| character as u8).collect()
}

/// The same for text that differs only in case, or in how its accents are composed.
fn folded(text: &str) -> String {
    if text.is_ascii() { text.to_ascii_lowercase() } else { text.to_lowercase().nfc().collect() }
}

impl Tree {
    /// A member's path, or the name for the streams.
    pub fn path<'a>(&'a self, member: &Member<'a>) -> &'a [u8] {
        if member.path().is_empty() { self.stream_name.as_bytes() } else { member.path() }
    }

    /// Those that a folder lists, and so none that conflicts with others.
    fn members(&self) -> impl Iterator<Item = Member<'_>> {
        self.archive.tree().0.into_iter()
    }

    /// The count of all but folders, and their bytes.
    pub fn totals(&self) -> (u64, u64) {
        let files = self.members().filter(|member| !member.is_dir());
        files.fold((0, 0), |(count, bytes), file| (count + 1, file.size().saturating_add(bytes)))
    }

    /// The first `limit` rows of `folder`, with its own folders first.
    pub fn list(&self, folder: &[u8], limit: usize) -> cz::Result<Value> {
        let streams = self.archive.get("").filter(|_| folder.is_empty());
        let mut children = Vec::from_iter(self.archive.read_dir(folder)?.chain(streams));
        let prefix = if folder.is_empty() { Vec::new() } else { [folder, b"/"].concat() };
        let name = |member| &self.path(member)[prefix.len()..];
        children.sort_by_cached_key(|child| {
            let name = &self.path(child)[prefix.len()..];
            (!child.is_dir(), folded(&String::from_utf8_lossy(name)))
        });

        let mut sizes = HashMap::<&[u8], u64>::new();
        for member in self.members() {
            if let Some(below) = member.path().strip_prefix(&prefix[..])
                && let Some(slash) = below.iter().position(|&byte| byte == b'/')
            {
                let size = sizes.entry(&below[..slash]).or_default();
                *size = size.saturating_add(member.size());
            }
        }
        let rows = children.iter().take(limit).map(|child| {
            let size = match child.is_dir() {
                true => Some(sizes.get(name(child)).copied().unwrap_or(0)),
                false => child.is_file().then(|| child.size()),
            };
            self.row(child, name(child), size)
        });
        Ok(json!({ "rows": Vec::from_iter(rows), "total": children.len() }))
    }

    /// The first `limit` members whose paths have every word of `query`.
    pub fn search(&self, query: &str, limit: usize) -> Value {
        let words = Vec::from_iter(query.split_whitespace().map(folded));
        let mut found = Vec::from_iter(self.members().filter(|member| {
            let path = folded(&String::from_utf8_lossy(self.path(member)));
            words.iter().all(|word| path.contains(word))
        }));
        found.sort_unstable_by_key(|member| member.path());
        let row =
            |member| self.row(member, self.path(member), member.is_file().then(|| member.size()));
        json!({ "rows": Vec::from_iter(found.iter().take(limit).map(row)), "total": found.len() })
    }

    fn row(&self, member: &Member<'_>, shown: &[u8], size: Option<u64>) -> Value {
        let entry = member.entry();
        let (kind, target) = match entry.kind() {
            _ if member.is_dir() => ("folder", None),
            _ if member.is_file() => ("file", None),
            EntryKind::Symlink(target) | EntryKind::HardLink(target) => {
                ("link", Some(escape(target)))
            }
            _ => ("special", None),
        };
        let last_part = self.path(member).rsplit(|&byte| byte == b'/').next().unwrap_or_default();
        // Streams, and folders without an entry, have no time.
        let time = Some(entry.mtime()).filter(|&time| time != Timestamp::default());
        json!({
            "id": id_of(member.path()),
            "shown": escape(shown),
            "fileName": String::from_utf8_lossy(last_part),
            "kind": kind,
            "target": target,
            "size": size,
            "time": time.map(Timestamp::seconds),
        })
    }
}
