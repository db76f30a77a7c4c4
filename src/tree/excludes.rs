//! The patterns to leave out. One can name a path in the archive, a place on the disk, or both.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::globs::{Globs, GlobsBuilder, is_glob, quote};
use super::join;
use crate::Result;
use crate::os::{name_bytes, name_path};
use crate::text::unicode_forms;

/// A name that only a bare `*` is likely to match.
const ANY_NAME: &[u8] = b"\x01any name\x01";

/// What the paths that excludes are held against are relative to.
#[derive(Clone, Copy, Debug)]
pub enum Base<'a> {
    /// They are only names in an archive.
    None,
    /// They are being packed from this folder.
    Source(&'a Path),
    /// They are being extracted into this folder.
    Destination(&'a Path),
}

/// Names, paths and globs. Each also covers all that is below what it matches.
#[derive(Clone, Debug, Default)]
pub struct Excludes {
    stored: Patterns,
    /// Absolute, without the leading `/`.
    on_disk: Patterns,
    destination: Place,
}

impl Excludes {
    /// Fails on a pattern that has a `*` and is no valid glob. Any other such pattern is a name.
    pub fn new(patterns: &[Vec<u8>], base: Base<'_>) -> Result<Self> {
        let (mut stored, mut on_disk) = (PatternsBuilder::default(), PatternsBuilder::default());
        for pattern in patterns.iter().flat_map(|pattern| unicode_forms(pattern)) {
            let climbs = parts(&pattern).any(|part| part == b"..");
            let is_anchored = climbs || pattern.starts_with(b"/") || pattern.starts_with(b"./");
            // While packing, `../x` is one place on the disk, and not the `x` beside it.
            if !(climbs && matches!(base, Base::Source(_))) {
                stored.add(b"", &resolve_dots(&pattern), is_anchored)?;
            }
            if let Base::Source(folder) | Base::Destination(folder) = base {
                match pattern.strip_prefix(b"~/").zip(std::env::home_dir()) {
                    Some((rest, home)) => on_disk.add_place(&home, rest, folder)?,
                    None if is_anchored => on_disk.add_place(folder, &pattern, folder)?,
                    None => {}
                }
            }
        }
        let (stored, on_disk) = (stored.build()?, on_disk.build()?);
        let mut excludes = Self { stored, on_disk, destination: Place::default() };
        if let Base::Destination(folder) = base {
            excludes.destination = excludes.place_of(&folder.join(""));
        }
        Ok(excludes)
    }

    /// Whether nothing is left out.
    pub fn is_empty(&self) -> bool {
        self.stored.is_empty() && self.on_disk.is_empty()
    }

    /// Whether an archive's `path`, or a folder above it, matches.
    pub fn covers(&self, path: &[u8]) -> bool {
        !path.is_empty() && self.covers_at(path, &self.destination.below(path))
    }

    /// As [`Self::covers`], for a path that is packed from `place`.
    pub(super) fn covers_at(&self, path: &[u8], place: &Place) -> bool {
        self.stored.covers(path) || place.0.iter().any(|place| self.on_disk.covers(place))
    }

    /// It is left blank if no pattern needs it.
    pub(super) fn place_of(&self, path: &Path) -> Place {
        if self.on_disk.is_empty() { Place::default() } else { Place::of(path) }
    }
}

/// Where something is on the disk: as it was spelled, and with the symlinks above it resolved. Both
/// are absolute, without the leading `/`.
#[derive(Clone, Debug, Default)]
pub(super) struct Place(Vec<Vec<u8>>);

impl Place {
    fn of(path: &Path) -> Self {
        let path = Path::new(".").join(path);
        let (folder, name) = crate::os::source::split(name_bytes(&path));
        let folder = name_path(folder);
        let found = [std::path::absolute(folder), folder.canonicalize()].into_iter().flatten();
        let mut spellings: Vec<_> =
            found.map(|folder| resolve_dots(&join(name_bytes(&folder), name))).collect();
        spellings.dedup();
        Self(spellings)
    }

    pub fn below(&self, path: &[u8]) -> Self {
        Self(self.0.iter().map(|place| join(place, path)).collect())
    }
}

fn parts(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/').filter(|part| !matches!(*part, b"" | b"."))
}

/// A relative path in which each `..` has taken back the part before it, if there was one.
fn resolve_dots(path: &[u8]) -> Vec<u8> {
    let mut kept = Vec::new();
    for part in parts(path) {
        match part {
            b".." => drop(kept.pop()),
            _ => kept.push(part),
        }
    }
    kept.join(&b'/')
}

/// Plain names are looked up and not matched, since a list may hold a great many.
#[derive(Clone, Debug, Default)]
struct Patterns {
    at_top: HashSet<Vec<u8>>,
    at_any_depth: HashSet<Vec<u8>>,
    /// Of the plain names. Looking up longer ones would make deep paths slow.
    longest: usize,
    globs: Globs,
}

impl Patterns {
    fn is_empty(&self) -> bool {
        self.longest == 0
    }

    fn covers(&self, path: &[u8]) -> bool {
        if self.is_empty() || path.is_empty() {
            return false;
        }
        let ends_at = |end: usize| {
            let starts = memchr::memrchr_iter(b'/', &path[..end]).map(|slash| slash + 1).chain([0]);
            starts.take_while(|start| end - start <= self.longest).any(|start| {
                let name = &path[start..end];
                self.at_any_depth.contains(name) || start == 0 && self.at_top.contains(name)
            })
        };
        memchr::memchr_iter(b'/', path).chain([path.len()]).any(ends_at)
            || self.globs.matching(path).next().is_some()
    }
}

#[derive(Default)]
struct PatternsBuilder {
    patterns: Patterns,
    globs: GlobsBuilder,
}

impl PatternsBuilder {
    /// Adds `pattern` inside `folder`, which is no glob. A name like `[id]` also means itself.
    fn add(&mut self, folder: &[u8], pattern: &[u8], is_anchored: bool) -> Result<()> {
        let name = join(folder, pattern);
        // An unset shell variable must not empty a backup.
        if name.is_empty() {
            return Ok(());
        }
        if is_glob(pattern) || pattern.contains(&b'\\') {
            let start = if is_anchored { quote(folder) } else { b"**".into() };
            match self.globs.add(&join(&start, pattern), 0) {
                Err(error) if pattern.contains(&b'*') => return Err(error),
                _ => {}
            }
        }
        let Patterns { at_top, at_any_depth, longest, .. } = &mut self.patterns;
        *longest = name.len().max(*longest);
        if is_anchored { at_top } else { at_any_depth }.insert(name);
        Ok(())
    }

    /// Adds the place that `pattern` names when it is typed in the folder `typed_in`.
    fn add_place(&mut self, typed_in: &Path, pattern: &[u8], base: &Path) -> Result<()> {
        let mut folder: PathBuf = Path::new(".").join(typed_in);
        if pattern.starts_with(b"/") {
            folder.push("/");
        }
        let mut rest = Vec::from_iter(parts(pattern));
        // The leading folders are taken as they are spelled, up to the first that is a glob.
        while let [first, below @ ..] = &rest[..] {
            let is_plain = !is_glob(first) && !first.contains(&b'\\');
            let is_folder = || is_plain || folder.join(name_path(first)).is_dir();
            if *first != b".." && (below.is_empty() || !is_folder()) {
                break;
            }
            folder.push(name_path(rest.remove(0)));
        }
        let rest = resolve_dots(&rest.join(&b'/'));
        let anything = Place::of(&base.join(name_path(ANY_NAME)));
        for spelling in Place::of(&folder.join("")).0 {
            // With `-C /mnt`, the pattern `/mnt/*` means the archive's own `mnt`, not everything.
            let mut alone = Self::default();
            alone.add(&spelling, &rest, true)?;
            let alone = alone.build()?;
            if !anything.0.iter().any(|place| alone.covers(place)) {
                self.add(&spelling, &rest, true)?;
            }
        }
        Ok(())
    }

    fn build(self) -> Result<Patterns> {
        Ok(Patterns { globs: self.globs.build()?, ..self.patterns })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn check(patterns: &[&[u8]], covered: &[&[u8]], kept: &[&[u8]]) {
        let patterns = Vec::from_iter(patterns.iter().map(|pattern| pattern.to_vec()));
        let excludes = Excludes::new(&patterns, Base::None).unwrap();
        for path in covered.iter().chain(kept) {
            assert_eq!(excludes.covers(path), covered.contains(path), "{}", path.escape_ascii());
        }
    }

    #[test]
    fn excludes_match_at_any_depth_unless_anchored() {
        check(
            &[b"*.o", b"target/", b"./top", b"a/b", b"", b".", b"[uv]"],
            &[b"x.o", b"d/x.o", b"d/target/f", b"top", b"d/a/b", b"d/[uv]/f"],
            &[b"x.of", b"d/targets", b"d/top", b"da/b"],
        );
    }

    #[test]
    fn two_dots_take_back_one_part_and_anchor() {
        check(&[b"a/x/../b", b"../c"], &[b"a/b/f", b"c"], &[b"b", b"d/a/b", b"d/c", b"a/x"]);
    }

    #[test]
    fn a_backslash_is_part_of_a_name_unless_it_quotes() {
        check(
            &[br"a\b", br"end\", br"c\d*", br"star\*", br"e\\f"],
            &[br"d/a\b", br"end\", br"c\dx", b"star*", br"star\*", br"e\f"],
            &[b"ab", b"a/b", b"end", b"cdx", b"stars"],
        );
    }

    #[test]
    fn any_bytes_and_both_unicode_forms_match() {
        check(
            &[b"caf\xe9", b"\xff*.x", b"open[", "é".as_bytes()],
            &[b"d/caf\xe9", b"\xff\xfe.x", b"open[", "e\u{301}".as_bytes()],
            &[b"caf\xe8", b"\xfe.x", b"e"],
        );
    }

    #[test]
    fn a_broken_glob_is_an_error() {
        let error = Excludes::new(&[b"*.{a,b".to_vec()], Base::None).unwrap_err();
        assert!(error.to_string().starts_with("*.{a,b is no valid glob"), "{error}");
    }
}
