//! Picks the files that make up the archive.
//!
//! Each file names the one before it, so the files form chains. There is more than one chain while a prune replaces
//! the last files, and in a copy that has received some of the new ones. The archive is the whole chain that reaches
//! the highest number. Files with higher numbers still, which lack a predecessor, come after it.

use std::cmp::Reverse;
use std::collections::HashMap;

use crate::format::folder::{FileName, Links, Predecessor};

pub struct Candidate {
    pub name: FileName,
    pub size: u64,
    pub links: Links,
}

/// A file of the archive.
pub struct Chosen {
    /// Among the candidates.
    pub index: usize,
    /// Set if the file before it is missing.
    pub follows_gap: bool,
}

/// What lies at or before one file.
#[derive(Clone, Copy, Default)]
struct Chain {
    before: Option<usize>,
    is_whole: bool,
    count: usize,
    size: u64,
}

/// `files` are sorted by name. Gives the archive's, in order.
pub fn choose(files: &[Candidate]) -> Vec<Chosen> {
    let chains = chains_of(files);
    // Of two chains that end in one snapshot, the shorter is the pruned one.
    let rank = |&index: &usize| {
        let (file, chain) = (&files[index], &chains[index]);
        (file.name.number, file.links.has_end, Reverse((chain.count, chain.size)))
    };
    let follow = |last: Option<usize>| std::iter::successors(last, |&index| chains[index].before);
    let whole_end = (0..files.len()).filter(|&index| chains[index].is_whole).max_by_key(rank);
    let is_later = |&index: &usize| {
        whole_end.is_none_or(|end| files[index].name.number > files[end].name.number)
    };

    let mut later = Vec::from_iter((0..files.len()).filter(is_later));
    later.sort_by_key(rank);
    let mut chosen = Vec::<Chosen>::new();
    while let Some(last) = later.pop() {
        let piece = follow(Some(last)).take_while(is_later);
        chosen.extend(piece.map(|index| Chosen { index, follows_gap: false }));
        let Some(first) = chosen.last_mut() else { break };
        first.follows_gap = true;
        let number = files[first.index].name.number;
        later.truncate(later.partition_point(|&index| files[index].name.number < number));
    }
    chosen.extend(follow(whole_end).map(|index| Chosen { index, follows_gap: false }));
    chosen.reverse();
    chosen
}

fn chains_of(files: &[Candidate]) -> Vec<Chain> {
    let by_id = HashMap::<u64, usize>::from_iter(files.iter().map(|file| file.name.id).zip(0..));
    let mut chains = Vec::<Chain>::with_capacity(files.len());
    for file in files {
        let earlier_count = files.partition_point(|other| other.name.number < file.name.number);
        let before = match file.links.predecessor {
            Predecessor::None => None,
            Predecessor::Id(id) => by_id.get(&id).copied().filter(|&index| index < earlier_count),
            Predecessor::Unknown => earlier_count.checked_sub(1),
        };
        let is_whole = !matches!(file.links.predecessor, Predecessor::Id(_));
        let start = before.map_or(Chain { is_whole, ..Chain::default() }, |index| chains[index]);
        let size = start.size.saturating_add(file.size);
        chains.push(Chain { before, is_whole: start.is_whole, count: start.count + 1, size });
    }
    chains
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each file is its id, whose tens are its number, and its predecessor's id.
    fn chosen(files: &[(u64, u64)]) -> String {
        let candidate = |&(id, before): &(u64, u64)| {
            let predecessor = if before == 0 { Predecessor::None } else { Predecessor::Id(before) };
            let links = Links { id: Some(id), predecessor, has_end: true };
            Candidate { name: FileName { number: id / 10, archive: 0, id }, size: 1, links }
        };
        let mut files = Vec::from_iter(files.iter().map(candidate));
        files.sort_by_key(|file| file.name);
        let shown = |file: Chosen| {
            format!("{}{}", if file.follows_gap { "? " } else { "" }, files[file.index].name.id)
        };
        Vec::from_iter(choose(&files).into_iter().map(shown)).join(" ")
    }

    const OLD: [(u64, u64); 4] = [(10, 0), (20, 10), (30, 20), (40, 30)];
    const PRUNED: [(u64, u64); 2] = [(31, 10), (41, 31)];

    #[test]
    fn the_pruned_chain_counts_only_once_it_is_whole() {
        assert_eq!(chosen(&[&OLD[..], &PRUNED[..1]].concat()), "10 20 30 40");
        assert_eq!(chosen(&[&OLD[..], &PRUNED[1..]].concat()), "10 20 30 40");
        assert_eq!(chosen(&[&OLD[..], &PRUNED].concat()), "10 31 41");
        assert_eq!(chosen(&[&OLD[..2], &PRUNED].concat()), "10 31 41");
    }

    #[test]
    fn what_lacks_a_predecessor_follows_the_best_whole_chain() {
        assert_eq!(chosen(&[&OLD[..], &[(41, 31), (51, 41)]].concat()), "10 20 30 40 ? 51");
        assert_eq!(chosen(&[(10, 0), (30, 20), (40, 30), (60, 50)]), "10 ? 30 40 ? 60");
        assert_eq!(chosen(&OLD[1..]), "? 20 30 40");
    }
}
