//! The patterns to leave out, and those to bring back. One can name a path in the archive, a place on
//! the disk, or both.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

use cz_os::names::PATTERNS_IGNORE_CASE;
use cz_os::path::{drive_size, with_slashes};
use cz_os::{name_bytes, name_path};

use super::globs::{Globs, GlobsBuilder, Star, Start, is_glob};
use crate::Result;
use crate::format::path::join;
use crate::text::{unicode_forms, without_case};

/// A name that only a bare `*` is likely to match.
const ANY_NAME: &[u8] = b"\x01any name\x01";

/// What the paths that excludes are matched with are relative to.
#[derive(Clone, Copy, Debug)]
pub enum Base<'a> {
    /// They are only names in an archive.
    None,
    /// They are being packed from this folder.
    Source(&'a Path),
    /// They are being extracted into this folder.
    Destination(&'a Path),
}

/// The patterns that the user has given. Each also covers all that is below what it matches.
#[derive(Clone, Debug, Default)]
pub struct GivenPatterns {
    pub excludes: Vec<Vec<u8>>,
    pub includes: Vec<Vec<u8>>,
}

/// Tells which paths are left out. Where an exclude and an include both cover a path, the one that matches
/// deeper in it decides. If they match at the same depth, that is the include.
#[derive(Clone, Debug, Default)]
pub struct Excludes {
    excludes: PatternSet,
    includes: PatternSet,
    destination: DiskPlace,
}

impl Excludes {
    /// Fails on a pattern that has a `*` and is no valid glob. Any other such pattern is a name.
    pub fn new(given: &GivenPatterns, base: Base<'_>) -> Result<Self> {
        let mut all = Self {
            excludes: PatternSet::new(&given.excludes, base)?,
            includes: PatternSet::new(&given.includes, base)?,
            destination: DiskPlace::default(),
        };
        if let Base::Destination(folder) = base {
            all.destination = all.place_of(&folder.join(""));
        }
        Ok(all)
    }

    /// Whether nothing is left out.
    pub fn is_empty(&self) -> bool {
        self.excludes.is_empty()
    }

    /// Whether an archive's `path` is left out.
    pub fn covers(&self, path: &[u8]) -> bool {
        !path.is_empty() && self.covers_at(path, &self.destination.below(path))
    }

    /// As [`Self::covers`], for a path that is packed from `place`.
    pub fn covers_at(&self, path: &[u8], place: &DiskPlace) -> bool {
        self.excludes.cover(path, place)
            && (!self.includes.cover(path, place)
                || self.excludes.parts_below_match(path, place)
                    < self.includes.parts_below_match(path, place))
    }

    /// Whether an include covers `path`, whatever the excludes do.
    pub fn is_included(&self, path: &[u8], place: &DiskPlace) -> bool {
        self.includes.cover(path, place)
    }

    pub fn has_includes(&self) -> bool {
        !self.includes.is_empty()
    }

    /// Whether an include may match something below `folder`.
    pub fn may_include_below(&self, folder: &[u8], place: &DiskPlace) -> bool {
        !self.includes.stored.at_any_depth.is_empty()
            || self
                .includes
                .starts(folder, place)
                .any(|(start, folder)| start.starts_with(&folder) || folder.starts_with(start))
    }

    /// Whether an include spells out a path below `folder`.
    pub fn names_include_below(&self, folder: &[u8], place: &DiskPlace) -> bool {
        self.includes.starts(folder, place).any(|(start, folder)| start.starts_with(&folder))
    }

    /// Where an input lies on the disk. It is left blank if no pattern needs it.
    pub fn place_of(&self, path: &Path) -> DiskPlace {
        let needs_place =
            |set: &PatternSet| !(set.on_disk.is_empty() && set.around_base.is_empty());
        if !needs_place(&self.excludes) && !needs_place(&self.includes) {
            return DiskPlace::default();
        }
        let place = DiskPlace::of(path);
        let reaches_past_base = !self.excludes.around_base.cover_place(&place.below(ANY_NAME));
        DiskPlace { reaches_past_base, ..place }
    }
}

/// Names, paths and globs.
#[derive(Clone, Debug, Default)]
struct PatternSet {
    stored: Patterns,
    /// Absolute, without the leading `/`.
    on_disk: Patterns,
    /// The same, for absolute patterns that cover all of the base folder. With `-C /mnt`, `/mnt/*`
    /// means the archive's own `mnt`. So these apply only where they leave something of an input.
    around_base: Patterns,
}

impl PatternSet {
    fn new(patterns: &[Vec<u8>], base: Base<'_>) -> Result<Self> {
        let [mut stored, mut on_disk, mut around_base] = <[PatternsBuilder; 3]>::default();
        // Finding a place asks the disk, and most patterns need none.
        let base_place = OnceCell::new();
        for pattern in patterns.iter().flat_map(|pattern| spellings(&with_slashes(pattern))) {
            let climbs = parts(&pattern).any(|part| part == b"..");
            let (drive, on_drive) = pattern.split_at(drive_size(&pattern));
            let is_anchored = climbs
                || !drive.is_empty()
                || pattern.starts_with(b"/")
                || pattern.starts_with(b"./");
            // While packing, `../x` is one place on the disk, and not the `x` beside it. So is `C:/x`.
            if !((climbs || !drive.is_empty()) && matches!(base, Base::Source(_))) {
                let start = if is_anchored { Start::In(b"") } else { Start::AtAnyDepth };
                stored.add(start, &resolve_dots(on_drive), Star::Anything)?;
            }
            let (Base::Source(base) | Base::Destination(base)) = base else { continue };
            let (folder, rest) = match pattern.strip_prefix(b"~/").zip(std::env::home_dir()) {
                Some((rest, home)) => split_at_glob(&home, rest),
                None if is_anchored => split_at_glob(base, &pattern),
                None => continue,
            };
            let folder = DiskPlace::of(&folder.join(""));
            let base = base_place.get_or_init(|| DiskPlace::of(&base.join("")));
            // `/tmp/*.log` must not match everywhere just because the base lies below `/tmp`.
            let star = if folder.is_within(base) { Star::Anything } else { Star::WithinName };
            for folder in &folder.spellings {
                let mut alone = PatternsBuilder::default();
                alone.add(Start::In(folder), &rest, star)?;
                let is_around = !climbs && alone.build()?.cover_place(&base.below(ANY_NAME));
                let set = if is_around { &mut around_base } else { &mut on_disk };
                set.add(Start::In(folder), &rest, star)?;
            }
        }
        Ok(Self {
            stored: stored.build()?,
            on_disk: on_disk.build()?,
            around_base: around_base.build()?,
        })
    }

    fn is_empty(&self) -> bool {
        self.stored.is_empty() && self.on_disk.is_empty()
    }

    /// Each kind of pattern, with each form of the path that it is matched against.
    fn pairs<'a>(
        &'a self,
        path: &'a [u8],
        place: &'a DiskPlace,
    ) -> impl Iterator<Item = (&'a Patterns, &'a [u8])> {
        let on_disk =
            [&self.on_disk].into_iter().chain(place.reaches_past_base.then_some(&self.around_base));
        let on_disk = on_disk
            .flat_map(|patterns| place.spellings.iter().map(move |own| (patterns, &own[..])));
        [(&self.stored, path)].into_iter().chain(on_disk)
    }

    /// Whether `path`, or a folder above it, matches.
    fn cover(&self, path: &[u8], place: &DiskPlace) -> bool {
        self.pairs(path, place).any(|(patterns, path)| patterns.cover(path))
    }

    fn parts_below_match(&self, path: &[u8], place: &DiskPlace) -> Option<usize> {
        self.pairs(path, place)
            .filter_map(|(patterns, path)| patterns.parts_below_match(path))
            .min()
    }

    /// What each pattern spells out before any glob, with the form of `folder` that it would lie below.
    fn starts<'a>(
        &'a self,
        folder: &'a [u8],
        place: &'a DiskPlace,
    ) -> impl Iterator<Item = (&'a [u8], Vec<u8>)> {
        self.pairs(folder, place).flat_map(|(patterns, folder)| {
            patterns.at_top.iter().chain(&patterns.at_any_depth).map(move |pattern| {
                let start = pattern.split(|&byte| is_glob(&[byte]) || byte == b'\\').next();
                (start.unwrap_or_default(), [&comparable(folder), &b"/"[..]].concat())
            })
        })
    }
}

/// The pattern in each Unicode form. One with a `[` is left as it is: in a class, a decomposed
/// accent would let the bare letter match.
fn spellings(pattern: &[u8]) -> Vec<Vec<u8>> {
    if pattern.contains(&b'[') { vec![pattern.into()] } else { unicode_forms(pattern) }
}

/// The folder that a pattern starts with when it is typed in `typed_in`, and the rest of it.
fn split_at_glob(typed_in: &Path, pattern: &[u8]) -> (PathBuf, Vec<u8>) {
    let drive = drive_size(pattern);
    let (root, pattern) = pattern.split_at(drive + usize::from(pattern[drive..].starts_with(b"/")));
    let mut folder = Path::new(".").join(typed_in).join(name_path(root));
    let mut rest = Vec::from_iter(parts(pattern));
    while let [first, below @ ..] = &rest[..] {
        let is_plain = !is_glob(first) && !first.contains(&b'\\');
        let is_folder = || is_plain || folder.join(name_path(first)).is_dir();
        if *first != b".." && (below.is_empty() || !is_folder()) {
            break;
        }
        folder.push(name_path(rest.remove(0)));
    }
    (folder, resolve_dots(&rest.join(&b'/')))
}

/// Where something is on the disk.
#[derive(Clone, Debug, Default)]
pub struct DiskPlace {
    /// As it was spelled, and with the symlinks above it resolved; without the leading `/`.
    spellings: Vec<Vec<u8>>,
    /// Whether its input has more than [`PatternSet::around_base`] covers.
    reaches_past_base: bool,
}

impl DiskPlace {
    fn of(path: &Path) -> Self {
        let path = Path::new(".").join(path);
        let path = name_bytes(&path);
        let (folder, name) = cz_os::source::split(&path);
        let folder = name_path(folder);
        let found = [std::path::absolute(&folder), folder.canonicalize()].into_iter().flatten();
        let mut spellings: Vec<_> =
            found.map(|folder| resolve_dots(&join(&name_bytes(&folder), name))).collect();
        spellings.dedup();
        Self { spellings, reaches_past_base: false }
    }

    pub fn below(&self, path: &[u8]) -> Self {
        Self { spellings: self.spellings.iter().map(|place| join(place, path)).collect(), ..*self }
    }

    fn is_within(&self, folder: &Self) -> bool {
        let is_below =
            |path| folder.spellings.iter().any(|top| name_path(path).starts_with(name_path(top)));
        self.spellings.iter().any(|path| is_below(path))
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
    /// The longest plain name's length. Looking up longer ones would make deep paths slow.
    longest: usize,
    globs: Globs,
}

impl Patterns {
    fn is_empty(&self) -> bool {
        self.longest == 0
    }

    fn cover_place(&self, place: &DiskPlace) -> bool {
        place.spellings.iter().any(|path| self.cover(path))
    }

    fn cover(&self, path: &[u8]) -> bool {
        if self.is_empty() || path.is_empty() {
            return false;
        }
        let path = &*comparable(path);
        ends_of_parts(path).any(|end| self.has_name_at_end(&path[..end])) || self.globs.cover(path)
    }

    fn has_name_at_end(&self, path: &[u8]) -> bool {
        let starts = memchr::memrchr_iter(b'/', path).map(|slash| slash + 1).chain([0]);
        starts.take_while(|start| path.len() - start <= self.longest).any(|start| {
            let name = &path[start..];
            self.at_any_depth.contains(name) || start == 0 && self.at_top.contains(name)
        })
    }

    /// How many parts of `path` follow the deepest at which a pattern starts to cover it.
    fn parts_below_match(&self, path: &[u8]) -> Option<usize> {
        let (path, mut parts_below, mut glob_count) = (&*comparable(path), None, 0);
        for prefix in ends_of_parts(path).map(|end| &path[..end]) {
            let count_before =
                std::mem::replace(&mut glob_count, self.globs.covering(prefix).count());
            parts_below = match glob_count > count_before || self.has_name_at_end(prefix) {
                true => Some(0),
                false => parts_below.map(|count| count + 1),
            };
        }
        parts_below
    }
}

/// A path or a pattern in the form in which the two are matched.
fn comparable(text: &[u8]) -> Cow<'_, [u8]> {
    if PATTERNS_IGNORE_CASE { without_case(text).into() } else { text.into() }
}

fn ends_of_parts(path: &[u8]) -> impl Iterator<Item = usize> {
    memchr::memchr_iter(b'/', path).chain([path.len()])
}

#[derive(Default)]
struct PatternsBuilder {
    patterns: Patterns,
    globs: GlobsBuilder,
}

impl PatternsBuilder {
    /// A name like `[id]` also means itself.
    fn add(&mut self, start: Start<'_>, pattern: &[u8], star: Star) -> Result<()> {
        let Patterns { at_top, at_any_depth, longest, .. } = &mut self.patterns;
        let (pattern, folder) = (&*comparable(pattern), start.folder().map(comparable));
        let start = folder.as_deref().map_or(Start::AtAnyDepth, Start::In);
        let (names, name) = match start {
            Start::In(folder) => (at_top, join(folder, pattern)),
            Start::AtAnyDepth => (at_any_depth, pattern.into()),
        };
        // An unset shell variable must not empty a backup.
        if name.is_empty() {
            return Ok(());
        }
        if is_glob(pattern) || pattern.contains(&b'\\') {
            match self.globs.add(start, pattern, star, 0) {
                Err(error) if pattern.contains(&b'*') => return Err(error),
                _ => {}
            }
        }
        *longest = name.len().max(*longest);
        names.insert(name);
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
        check_with(patterns, &[], covered, kept);
    }

    #[track_caller]
    fn check_with(excludes: &[&[u8]], includes: &[&[u8]], covered: &[&[u8]], kept: &[&[u8]]) {
        let [excludes, includes] =
            [excludes, includes].map(|all| all.iter().map(|p| p.to_vec()).collect());
        let excludes = Excludes::new(&GivenPatterns { excludes, includes }, Base::None).unwrap();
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
        if with_slashes(br"\") == b"/" {
            return check(&[br"a\b", br"C\*.O"], &[b"d/a/b", b"c/x.o"], &[br"a\b", b"x.o"]);
        }
        check(
            &[br"a\b", br"end\", br"c\d*", br"star\*", br"e\\f"],
            &[br"d/a\b", br"end\", br"c\dx", b"star*", br"star\*", br"e\f"],
            &[b"ab", b"a/b", b"end", b"cdx", b"stars"],
        );
    }

    #[test]
    fn any_bytes_and_both_unicode_forms_match() {
        check(
            &[b"caf\xe9", b"\xff*.x", b"open[", "é".as_bytes(), "[àé]x".as_bytes()],
            &[b"d/caf\xe9", b"\xff\xfe.x", b"open[", "e\u{301}".as_bytes()],
            &[b"caf\xe8", b"\xfe.x", b"e", b"ex"],
        );
    }

    #[test]
    fn the_pattern_that_matches_deeper_decides_and_an_include_wins_a_tie() {
        check_with(
            &[b"cache/*", b"*.tmp", b"logs"],
            &[b"cache/wanted", b"keep.tmp", b"*.conf"],
            &[
                b"cache/junk",
                b"cache/wanted/a.tmp",
                b"cache/wanted/logs/a",
                b"logs/a",
                b"a.conf/logs",
            ],
            &[
                b"cache/wanted",
                b"cache/wanted/deep/f",
                b"cache/junk/keep.tmp",
                b"logs/d/a.conf",
                b"f",
            ],
        );
    }

    #[test]
    fn a_broken_glob_is_an_error() {
        let error = PatternSet::new(&[b"*.{a,b".to_vec()], Base::None).unwrap_err();
        assert!(error.to_string().starts_with("*.{a,b is no valid glob"), "{error}");
    }
}
