//! Finds the names that are hard links of one file.

use std::collections::HashMap;
use std::io::{self, Read};

use cz_os::source::{DiskName, Opener, for_each_stretch};
use cz_os::stat::FileType;

use super::list::{FileList, ListedName};
use crate::Result;
use crate::tree::file_workers::FileWorkers;

/// For each listed name, the index of the first name of the same file.
///
/// Equal ids prove that only on some file systems. On the others the names must also agree in all
/// that is stored of them, so that taking them for one file can never lose a byte.
pub fn first_names(list: &FileList, workers: &FileWorkers<'_>) -> Result<Vec<usize>> {
    let mut firsts: Vec<usize> = (0..list.names.len()).collect();
    let mut by_id = HashMap::new();
    // By device: whether its ids are unique.
    let mut is_trusted = HashMap::new();
    let mut opener = Opener::new(1);
    // The names whose ids prove nothing, each with room for its fingerprint.
    let mut candidates = Vec::new();
    for (i, listed) in list.names.iter().enumerate() {
        if !listed.stat.has_links || listed.stat.kind == FileType::Directory {
            continue;
        }
        let first = *by_id.entry((listed.stat.id, listed.stat.kind)).or_insert(i);
        if first == i {
            continue;
        }
        let ask = || list.with_disk_name(&mut opener, listed, |source| Ok(source.has_unique_id()));
        match is_trusted.entry(listed.stat.id.device).or_insert_with(ask) {
            Ok(true) => firsts[i] = first,
            _ => candidates.extend([(first, None), (i, None)]),
        }
    }
    drop((by_id, opener));
    candidates.sort_unstable_by_key(|&(i, _)| i);
    candidates.dedup_by_key(|&mut (i, _)| i);
    workers.for_each(&mut candidates, |opener, (i, hash)| {
        let listed = &list.names[*i];
        *hash = list.with_disk_name(opener, listed, |source| fingerprint(&source, listed)).ok();
    })?;
    let mut by_content = HashMap::new();
    for (i, hash) in candidates.into_iter().filter_map(|(i, hash)| Some((i, hash?))) {
        let stat = &list.names[i].stat;
        let metadata = (stat.seconds, stat.nanoseconds, stat.mode, stat.uid, stat.gid);
        firsts[i] = *by_content.entry((stat.id, stat.kind, metadata, hash)).or_insert(i);
    }
    Ok(firsts)
}

/// A hash of the attributes, and of the target or the content. Holes cost nothing.
fn fingerprint(source: &DiskName<'_>, listed: &ListedName) -> io::Result<blake3::Hash> {
    let mut hasher = blake3::Hasher::new();
    for part in source.xattrs(listed.stat.kind)?.iter().flat_map(|(name, value)| [name, value]) {
        hasher.update(&part.len().to_le_bytes()).update(part);
    }
    match listed.stat.kind {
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
