//! `*` and `?` in paths, which the shells of Windows leave to each program.

use std::path::{Component, Path, PathBuf};

use wildmatch::WildMatch;

/// The paths that `typed` stands for in the folder `base`, sorted. If there are none, it stands for itself.
pub fn expand(base: &Path, typed: &Path) -> Vec<PathBuf> {
    if !typed.components().any(|part| pattern_of(part).is_some()) {
        return vec![typed.into()];
    }
    let (mut found, mut parts) = (vec![PathBuf::new()], typed.components().peekable());
    while let Some(part) = parts.next() {
        found = match pattern_of(part) {
            Some(pattern) => {
                found.iter().flat_map(|folder| matches_in(base, folder, &pattern)).collect()
            }
            None => found.iter().map(|folder| folder.join(part)).collect(),
        };
        if parts.peek().is_some() {
            found.retain(|folder| {
                base.join(folder).is_dir() || matches!(part, Component::Prefix(_))
            });
        }
    }
    // What cannot be looked at stays, to be reported.
    found.retain(|path| {
        !base.join(path).symlink_metadata().is_err_and(|e| e.kind() == std::io::ErrorKind::NotFound)
    });
    found.sort();
    if found.is_empty() { vec![typed.into()] } else { found }
}

fn pattern_of(part: Component<'_>) -> Option<WildMatch> {
    let Component::Normal(name) = part else { return None };
    // On Windows this has always meant everything, also what has no dot.
    let name = if name == "*.*" { "*".into() } else { name.to_string_lossy() };
    name.contains(['*', '?']).then(|| WildMatch::new_case_insensitive(&name))
}

fn matches_in(base: &Path, folder: &Path, pattern: &WildMatch) -> Vec<PathBuf> {
    let children =
        Path::new(".").join(base).join(folder).read_dir().into_iter().flatten().flatten();
    let names = children
        .map(|child| child.file_name())
        .filter(|name| pattern.matches(&name.to_string_lossy()));
    names.map(|name| folder.join(name)).collect()
}
