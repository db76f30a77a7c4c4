//! Finds the members of tar files, so that a tar stream is treated like the files in it.

const HEADER_LEN: usize = 512;
const MAGIC_OFFSET: usize = 257;
/// The mode, and the checksum.
const OCTAL_FIELDS: [usize; 2] = [100, 148];
const FIELD_LEN: usize = 8;

/// The starts of files, with those of the members of tar files among them, and the end of `data`.
/// They ascend strictly.
pub fn file_edges(data: &[u8], starts: &[usize]) -> Vec<usize> {
    let magics = memchr::memmem::find_iter(data, b"\0ustar");
    let members = magics.filter_map(|at| (at + 1).checked_sub(MAGIC_OFFSET));
    let members = members.filter(|&start| header_len(&data[start..]) > 0);
    let mut edges: Vec<usize> = starts.iter().copied().chain([data.len()]).collect();
    // Each member has a header, so data with more matches than that is not tar.
    edges.extend(members.take(data.len() / HEADER_LEN));
    edges.sort();
    edges.dedup();
    edges
}

/// The length of the tar header that `file` starts with, or 0 if there is none.
pub fn header_len(file: &[u8]) -> usize {
    // Programs that read tar files hold its magic too.
    let is_octal = |at: usize| {
        file[at..][..FIELD_LEN].iter().all(|byte| matches!(byte, b'0'..=b'7' | b' ' | 0))
    };
    let is_member = file.len() >= HEADER_LEN
        && file[MAGIC_OFFSET..].starts_with(b"ustar")
        && OCTAL_FIELDS.into_iter().all(is_octal);
    if is_member { HEADER_LEN } else { 0 }
}
