//! A group: the entries that share one content. The first is followed by its hard links, and then
//! by its copies, each with hard links of its own.

use super::entry::{Entry, EntryKind};

/// Cuts a group into its separate files: each is one name, and the hard links that follow it.
pub fn inodes(group: &[Entry]) -> impl Iterator<Item = &[Entry]> {
    group.chunk_by(|_, next| next.is_hard_link())
}

/// The names of a group that `keep` returns true for, perhaps after renaming them. A hard link
/// whose target is dropped takes its place.
pub fn retain_names(group: Vec<Entry>, mut keep: impl FnMut(&mut Entry) -> bool) -> Vec<Entry> {
    let mut kept = Vec::with_capacity(group.len());
    let mut next_kind = None;
    for mut entry in group {
        let kind = match next_kind.take() {
            Some(kind) if entry.is_hard_link() => kind,
            _ => entry.kind.clone(),
        };
        entry.kind = kind.clone();
        let stays = keep(&mut entry);
        let leads = stays && !entry.is_hard_link();
        next_kind = Some(if leads { EntryKind::HardLink(entry.path.clone()) } else { kind });
        kept.extend(stays.then_some(entry));
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    fn link(path: &str, target: &str) -> Entry {
        Entry::new(path, EntryKind::HardLink(target.as_bytes().into()))
    }

    #[test]
    fn a_link_takes_the_place_of_a_dropped_target() {
        let file = |path| Entry::new(path, EntryKind::File);
        let group = vec![file("a"), link("b", "a"), link("c", "a"), file("d"), link("e", "d")];
        let kept = retain_names(group, |entry| !matches!(entry.path(), b"a" | b"d"));
        assert_eq!(kept, [file("b"), link("c", "b"), file("e")]);
    }
}
