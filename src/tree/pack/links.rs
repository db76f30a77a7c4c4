//! Finds the names that are hard links of one file.

use std::collections::HashMap;
use std::io::{self, Read};

use super::list::{FileList, ListedName};
use crate::Result;
use crate::os::source::{DiskName, Opener, for_each_stretch};
use crate::os::stat::FileType;
use crate::tree::file_workers::FileWorkers;

/// For each node, the first node that is a name of the same file.
///
/// Equal ids prove that only on some file systems. On the others the names must also agree in all
/// that is stored of them, so that taking them for one file can never lose a byte.
pub fn first_names(list: &FileList, workers: &FileWorkers<'_>) -> Result<Vec<usize>> {
    let mut firsts: Vec<usize> = (0..list.nodes.len()).collect();
    let (mut by_id, mut is_trusted) = (HashMap::new(), HashMap::new());
    let (mut opener, mut candidates) = (Opener::new(1), Vec::new());
    for (i, node) in list.nodes.iter().enumerate() {
        if !node.stat.has_links || node.stat.kind == FileType::Directory {
            continue;
        }
        let first = *by_id.entry((node.stat.id, node.stat.kind)).or_insert(i);
        if first == i {
            continue;
        }
        let ask = || list.with_disk_name(&mut opener, node, |source| Ok(source.has_unique_id()));
        match is_trusted.entry(node.stat.id.device).or_insert_with(ask) {
            Ok(true) => firsts[i] = first,
            _ => candidates.extend([(first, None), (i, None)]),
        }
    }
    drop((by_id, opener));
    candidates.sort_unstable_by_key(|candidate| candidate.0);
    candidates.dedup_by_key(|candidate| candidate.0);
    workers.for_each(&mut candidates, |opener, (i, hash)| {
        let node = &list.nodes[*i];
        *hash = list.with_disk_name(opener, node, |source| fingerprint(&source, node)).ok();
    })?;
    let mut by_content = HashMap::new();
    for (i, hash) in candidates.into_iter().filter_map(|(i, hash)| Some((i, hash?))) {
        let stat = &list.nodes[i].stat;
        let metadata = (stat.seconds, stat.nanoseconds, stat.mode, stat.uid, stat.gid);
        firsts[i] = *by_content.entry((stat.id, stat.kind, metadata, hash)).or_insert(i);
    }
    Ok(firsts)
}

/// A hash of the attributes, and of the target or the content. Holes cost nothing.
fn fingerprint(source: &DiskName<'_>, node: &ListedName) -> io::Result<blake3::Hash> {
    let mut hasher = blake3::Hasher::new();
    for part in source.xattrs(node.stat.kind)?.iter().flat_map(|(name, value)| [name, value]) {
        hasher.update(&part.len().to_le_bytes()).update(part);
    }
    match node.stat.kind {
        FileType::Symlink => _ = hasher.update(&source.link_target()?),
        FileType::File => {
            let (file, stat) = source.open()?;
            for_each_stretch(&file, stat.size, |stretch| {
                hasher.update(&stretch.start.to_le_bytes()).update(&stretch.end.to_le_bytes());
                hasher.update_reader((&file).take(stretch.end - stretch.start)).map(drop)
            })?;
        }
        _ => {}
    }
    Ok(hasher.finalize())
}
