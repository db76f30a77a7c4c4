//! Finding the members of an open archive, and reading them.

use std::collections::BTreeMap;
use std::fmt;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, OnceLock};

use super::aliases;
use crate::archive::read::Reader;
use crate::archive::read::catalog::{Catalog, EntryId, GroupId, Node};
use crate::format::entry::{Entry, EntryKind};
use crate::format::path::relative_path;
use crate::format::tree::Devices;
use crate::input::OpenInput;
use crate::source::{SharedBytes, position_after};
use crate::text::escape;
use crate::{Error, Result, Severity, Warning};

/// A cz archive that stays open: in a file, in memory, at a URL or in a program's own storage. Opening it reads all
/// entries, and no content. To take a few members out of very many just once, an [`Input`](crate::Input) is faster.
///
/// Of an archive with snapshots it shows one: the last, or that of [`ReadOptions::at`](crate::ReadOptions::at).
///
/// Any number of threads can read it at once, and clones are cheap. Blocks are decoded when they
/// are needed, and cached: up to 192 MiB, or half of the memory limit if that is less. If a member
/// is read in order and comes back to blocks that have left the cache, the parts of them that it
/// still needs are kept too. They may take as much again, or a quarter of the limit for a long
/// read. All of that and the decoders stay within the limit together.
///
/// ```
/// use std::io::{Read, Seek, SeekFrom};
/// # let mut writer = cz::Writer::new(Vec::new(), &cz::WriteOptions::new())?;
/// # writer.add_file(&cz::Entry::new("notes/a.txt", cz::EntryKind::File), &b"light rain"[..])?;
/// # let bytes = writer.finish()?;
///
/// let archive = cz::Archive::from_bytes(bytes, &cz::ReadOptions::new())?;
/// let paths = Vec::from_iter(archive.read_dir("notes")?.map(|member| member.path()));
/// assert_eq!(paths, [b"notes/a.txt"]);
///
/// let mut content = archive.open_member("notes/a.txt")?;
/// let mut text = String::new();
/// content.seek(SeekFrom::Start(6))?;
/// content.read_to_string(&mut text)?;
/// assert_eq!(text, "rain");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Archive {
    pub(super) opened: Arc<OpenInput>,
    /// Found when the tree is first asked for.
    aliases: Arc<OnceLock<BTreeMap<EntryId, Warning>>>,
}

impl Archive {
    pub(super) fn new(opened: OpenInput) -> Self {
        Self { opened: opened.into(), aliases: Arc::default() }
    }

    /// Every entry that no later one replaces, in the order in which they are fastest to read. All
    /// nameless streams are one member, whose path is empty. Some entries may conflict, such as a symlink and a
    /// file below it; [`tree`](Self::tree) leaves those out.
    pub fn members(&self) -> impl Iterator<Item = Member<'_>> {
        self.with_one_stream(self.catalog().newest()).map(|id| self.member(Node::Named(id)))
    }

    fn with_one_stream(&self, ids: Vec<EntryId>) -> impl Iterator<Item = EntryId> {
        let (catalog, first_stream) =
            (self.catalog(), self.catalog().with_path(b"").first().copied());
        ids.into_iter().filter(move |&id| !catalog.path(id).is_empty() || Some(id) == first_stream)
    }

    /// What extracting into an empty folder makes, in the order in which it is fastest to read, and a warning for
    /// each entry that is left out, such as a device or a file below a symlink. Each hard link is given as a
    /// file of its own.
    ///
    /// A program that writes these members to their [`Entry::to_path_buf`] follows no symlink of the archive's, on
    /// any disk: the symlink `a` is also left out if there is an `A` or an `A/b`. Other paths that differ only in case or
    /// Unicode form are all given, with a [caution](Severity::Caution). So create each file only if it is new.
    pub fn tree(&self) -> (Vec<Member<'_>>, Vec<Warning>) {
        let catalog = self.catalog();
        let mut tree = catalog.tree(catalog.by_path().into(), &|_| true, Devices::LeftOut);
        let mut ids = std::mem::take(&mut tree.members);
        let aliases = self
            .aliases
            .get_or_init(|| aliases::find(catalog, &ids, &|id| catalog.file_kind(tree.file(id))));
        ids.retain(|id| aliases.get(id).is_none_or(|warning| warning.severity() != Severity::Loss));
        ids.sort_by_key(|&id| (catalog.inode(tree.file(id)), id));
        let member = |id| Member { file: Some(tree.file(id)), ..self.member(Node::Named(id)) };
        let warnings = tree.left_out.iter().map(|entry| entry.warning(Severity::Loss, catalog));
        (
            self.with_one_stream(ids).map(member).collect(),
            warnings.chain(aliases.values().cloned()).collect(),
        )
    }

    /// What is at `path`. A folder is found even if it has no entry, and no symlink is followed.
    /// Leading and doubled slashes, and `.` parts, are ignored. The empty path gives the nameless
    /// streams, not the top folder.
    pub fn get(&self, path: impl AsRef<[u8]>) -> Option<Member<'_>> {
        let (catalog, path) = (self.catalog(), normalized(path.as_ref())?);
        let node = match path.is_empty() {
            true => catalog.with_path(b"").first().copied().map(Node::Named),
            false => catalog.look_up(&path).or_else(|| catalog.newest_at(&path).map(Node::Named)),
        };
        node.map(|node| self.member(node))
    }

    /// What lies directly in `folder`. The empty path is the top of the archive.
    pub fn read_dir<P: AsRef<[u8]>>(
        &self,
        folder: P,
    ) -> Result<impl Iterator<Item = Member<'_>> + use<'_, P>> {
        let missing = || Error::no_such_member(folder.as_ref());
        let path = normalized(folder.as_ref()).ok_or_else(missing)?;
        if !path.is_empty() && !self.get(&path).ok_or_else(missing)?.is_dir() {
            return Err(Error::WrongKind { path, needed: "folder" });
        }
        Ok(self.catalog().children(&path, 0).map(|(_, node)| self.member(node)))
    }

    /// The content of the file at `path`.
    pub fn open_member(&self, path: impl AsRef<[u8]>) -> Result<MemberReader> {
        self.get(&path).ok_or_else(|| Error::no_such_member(path.as_ref()))?.open()
    }

    pub(super) fn reader(&self) -> &Reader<SharedBytes> {
        &self.opened.reader
    }

    fn catalog(&self) -> &Catalog {
        &self.reader().catalog
    }

    fn member(&self, node: Node) -> Member<'_> {
        Member { archive: self, node, file: None }
    }
}

/// The path as an archive would store it. `None` if it has a `..` part, which no stored path has.
fn normalized(path: &[u8]) -> Option<Vec<u8>> {
    let climbs = path.split(|&byte| byte == b'/').any(|part| part == b"..");
    (!climbs).then(|| relative_path(path).0)
}

impl fmt::Debug for Archive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entries = self.catalog().by_path().len();
        f.debug_struct("Archive").field("entries", &entries).finish_non_exhaustive()
    }
}

/// A file, a folder, a link or a special file in an [`Archive`].
#[derive(Clone, Copy)]
pub struct Member<'a> {
    archive: &'a Archive,
    node: Node,
    /// Set by [`Archive::tree`]: the entry that has its content and metadata.
    file: Option<EntryId>,
}

impl<'a> Member<'a> {
    /// From the top of the archive. It is empty for the nameless streams.
    pub fn path(&self) -> &'a [u8] {
        self.archive.catalog().node_path(self.node)
    }

    /// Its path and metadata. A folder that has no entry gets the defaults of [`Entry::new`].
    pub fn entry(&self) -> Entry {
        let catalog = self.archive.catalog();
        match (self.node, self.file) {
            (_, Some(file)) => {
                Entry { path: self.path().into(), ..catalog.entry_linked_to(file, None) }
            }
            (Node::Named(id), None) => catalog.entry(id),
            (Node::Implied { .. }, None) => Entry::new(self.path(), EntryKind::Directory),
        }
    }

    /// Whether it is a folder.
    pub fn is_dir(&self) -> bool {
        self.archive.catalog().is_folder(self.node)
    }

    /// Whether it has content: it is a file, a hard link to one, or the nameless streams.
    pub fn is_file(&self) -> bool {
        self.content().is_ok()
    }

    /// The bytes of content, holes included.
    pub fn size(&self) -> u64 {
        self.content().map_or(0, |group| self.archive.catalog().size(group))
    }

    /// Its content. Nothing is decoded until it is read.
    pub fn open(&self) -> Result<MemberReader> {
        Ok(MemberReader { archive: self.archive.clone(), group: self.content()?, position: 0 })
    }

    /// A handle that does not borrow the archive, but keeps it open.
    pub fn into_owned(self) -> OwnedMember {
        OwnedMember { archive: self.archive.clone(), node: self.node, file: self.file }
    }

    pub(super) fn is_of(&self, archive: &Archive) -> bool {
        Arc::ptr_eq(&self.archive.opened, &archive.opened)
    }

    pub(super) fn content(&self) -> Result<GroupId> {
        match self.node {
            Node::Named(id) => self.archive.catalog().content(self.file.unwrap_or(id)),
            Node::Implied { .. } => {
                Err(Error::WrongKind { path: self.path().into(), needed: "file" })
            }
        }
    }
}

impl fmt::Debug for Member<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Member").field(&escape(self.path())).finish()
    }
}

/// A [`Member`] that can be stored, or sent to another thread, without its [`Archive`].
#[derive(Clone)]
pub struct OwnedMember {
    archive: Archive,
    node: Node,
    file: Option<EntryId>,
}

impl OwnedMember {
    /// The member, for its path, its metadata and its content.
    pub fn member(&self) -> Member<'_> {
        Member { archive: &self.archive, node: self.node, file: self.file }
    }
}

impl fmt::Debug for OwnedMember {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.member().fmt(f)
    }
}

/// The content of a [`Member`]. Every byte that it gives has passed its checksum.
///
/// An error from `read` wraps an [`Error`]. A damaged block costs only the bytes that lie in it.
#[derive(Clone, Debug)]
pub struct MemberReader {
    archive: Archive,
    group: GroupId,
    position: u64,
}

impl Read for MemberReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.archive.reader().read_at(self.group, self.position, out)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for MemberReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let size = || Ok(self.archive.catalog().size(self.group));
        self.position = position_after(to, self.position, size)?;
        Ok(self.position)
    }
}
