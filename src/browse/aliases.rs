//! Members whose paths some disk takes for one, such as `a` and `A`.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};

use cz_os::names::Rules;

use crate::archive::read::catalog::{Catalog, EntryId};
use crate::format::entry::EntryKind;
use crate::format::path::{ancestors, split_path};
use crate::text::{escape, fold};
use crate::{Warning, WarningKind};

/// What a member is. For a hard link, that is the kind of its file.
type KindOf<'f, 'a> = &'f dyn Fn(EntryId) -> &'a EntryKind;

/// A warning for each of `members` that is concerned. It is a loss for a symlink that another could be written
/// through, which must be left out, and a caution for anything else.
pub fn find(
    catalog: &Catalog,
    members: &[EntryId],
    kind_of: KindOf<'_, '_>,
) -> BTreeMap<EntryId, Warning> {
    let mut warnings = BTreeMap::new();
    let folded = |&id: &EntryId| (fold(catalog.path(id)), id);
    find_among(catalog, members.iter().map(folded).collect(), kind_of, &mut warnings);
    if Rules::OWN != Rules::Bytes {
        // As `Entry::to_path_buf` gives them.
        let escaped = |&id: &EntryId| {
            (fold(&Rules::OWN.escape_path(catalog.path(id))).into_owned().into(), id)
        };
        find_among(catalog, members.iter().map(escaped).collect(), kind_of, &mut warnings);
    }
    warnings
}

fn find_among(
    catalog: &Catalog,
    mut folded: Vec<(Cow<'_, [u8]>, EntryId)>,
    kind_of: KindOf<'_, '_>,
    warnings: &mut BTreeMap<EntryId, Warning>,
) {
    folded.sort();
    let is_symlink = |id| matches!(kind_of(id), EntryKind::Symlink(_));
    let is_folder = |id| *kind_of(id) == EntryKind::Directory;
    let has_below = |path: &[u8]| {
        let prefix = [path, b"/"].concat();
        let next = folded.get(folded.partition_point(|(other, _)| **other < *prefix));
        next.is_some_and(|(other, _)| other.starts_with(&prefix))
    };
    let paths = folded
        .iter()
        .filter(|(path, _)| path.contains(&b'~'))
        .flat_map(|(path, _)| ancestors(path));
    let short_names = paths.map(split_path).filter(|(_, name)| Rules::OWN.may_be_short_name(name));
    let with_short_names = HashSet::<_>::from_iter(short_names.map(|(folder, _)| folder));

    for aliases in
        folded.chunk_by(|a, b| a.0 == b.0).filter(|aliases| !catalog.path(aliases[0].1).is_empty())
    {
        let (path, first) = (&aliases[0].0, aliases[0].1);
        let are_all = |is: &dyn Fn(EntryId) -> bool| aliases.iter().all(|&(_, id)| is(id));
        let (are_symlinks, are_folders) = (are_all(&is_symlink), are_all(&is_folder));
        for &(_, id) in aliases {
            if is_symlink(id)
                && (!are_symlinks
                    || has_below(path)
                    || with_short_names.contains(split_path(path).0))
            {
                let reason = "left out: it is a symlink, and on some disks another member would be written through it";
                warnings.insert(id, Warning::loss(WarningKind::Path, catalog.path(id), reason));
            } else if id != first && !are_folders && (are_symlinks || !is_symlink(first)) {
                let reason =
                    format_args!("some disks take its path for {}", escape(catalog.path(first)));
                warnings.entry(id).or_insert(Warning::caution(
                    WarningKind::Path,
                    catalog.path(id),
                    reason,
                ));
            }
        }
    }
}
