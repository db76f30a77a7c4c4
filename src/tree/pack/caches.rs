//! Folders that are marked as caches, as <https://bford.info/cachedir/> describes.

use std::io::{self, Read};

use cz_os::source::Opener;
use cz_os::stat::{FileType, Stat};

use super::list::{FileList, ListedName};
use crate::format::path::join;

pub const TAG_NAME: &[u8] = b"CACHEDIR.TAG";
const SIGNATURE: [u8; 43] = *b"Signature: 8a477f597d28d172789f06886806bc55";

/// Whether `folder`, which has these `children`, holds a valid tag. One that cannot be read marks nothing.
pub fn is_cache(
    list: &FileList,
    opener: &mut Opener,
    folder: &ListedName,
    children: &[(Vec<u8>, io::Result<Stat>)],
) -> bool {
    let Some(&(_, Ok(stat))) = children.iter().find(|(name, _)| name == TAG_NAME) else {
        return false;
    };
    let tag = ListedName { path: join(&folder.path, TAG_NAME).into(), stat, root: folder.root };
    let mut start = [0; SIGNATURE.len()];
    stat.kind == FileType::File
        && list.with_disk_name(opener, &tag, |tag| tag.open()?.0.read_exact(&mut start)).is_ok()
        && start == SIGNATURE
}
