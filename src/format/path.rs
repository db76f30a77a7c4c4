//! Paths as an archive holds them: bytes, with `/` between their parts.

/// The path under which something is stored: without `.` and empty parts, and without a leading
/// `/` or anything up to its last `..`. The flag says whether one of the last two was dropped.
pub fn relative_path(path: &[u8]) -> (Vec<u8>, bool) {
    let parts: Vec<&[u8]> =
        path.split(|&b| b == b'/').filter(|p| !matches!(*p, b"" | b".")).collect();
    let first = parts.iter().rposition(|part| *part == b"..").map_or(0, |last| last + 1);
    (parts[first..].join(&b'/'), first > 0 || path.starts_with(b"/"))
}

/// The folder and the last part of a path; the folder is empty at the top.
pub fn split_path(path: &[u8]) -> (&[u8], &[u8]) {
    memchr::memrchr(b'/', path).map_or((&[], path), |slash| (&path[..slash], &path[slash + 1..]))
}

/// `path`, each folder above it, and the empty path.
pub fn ancestors(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::successors(Some(path), |path| (!path.is_empty()).then(|| split_path(path).0))
}

/// `name` inside `folder`. Either may be empty.
pub fn join(folder: &[u8], name: &[u8]) -> Vec<u8> {
    let needs_slash = !folder.is_empty() && !name.is_empty() && !folder.ends_with(b"/");
    [folder, &b"/"[..usize::from(needs_slash)], name].concat()
}

/// How many folders lie above `path`.
pub fn depth(path: &[u8]) -> usize {
    memchr::memchr_iter(b'/', path).count()
}

/// Whether two paths that are not empty are the same, or one lies below the other.
pub fn are_nested(a: &[u8], b: &[u8]) -> bool {
    let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    long.get(short.len()).is_none_or(|&byte| byte == b'/') && long.starts_with(short)
}

/// Whether `path` is one of `others`, or lies below or above one.
pub fn is_nested_with_any(path: &[u8], others: &[Vec<u8>]) -> bool {
    others.iter().any(|other| are_nested(other, path))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_are_made_relative() {
        for (given, stored, changed) in [
            ("./a//b/", "a/b", false),
            (".", "", false),
            ("/etc/x", "etc/x", true),
            ("../../a", "a", true),
            ("a/../b", "b", true),
        ] {
            assert_eq!(relative_path(given.as_bytes()), (stored.into(), changed), "{given}");
        }
    }
}
