//! The public face of the reader: any member of an archive, from any number of threads.

use std::fmt;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;

use super::catalog::{EntryId, GroupId, Made, Node};
use super::read_at::{InMemory, SharedBytes, position_after};
use super::reader::Reader;
use crate::archive::ReadOptions;
use crate::format::entry::{Entry, EntryKind};
use crate::format::path::relative_path;
use crate::format::tree::LeftOut;
use crate::text::escape;
use crate::{Error, Result, Warning, WarningKind};

/// A cz archive in a file or in memory. Opening it reads all entries, and no content.
///
/// Of an archive with snapshots it shows one: the last, or that of [`ReadOptions::at`].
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
pub struct Archive(Arc<Reader<SharedBytes>>);

impl Archive {
    /// Opens an archive that is in memory.
    pub fn from_bytes(
        bytes: impl AsRef<[u8]> + Send + Sync + 'static,
        options: &ReadOptions,
    ) -> Result<Self> {
        Self::from_source(Arc::new(InMemory(bytes)), options)
    }

    pub(crate) fn from_source(source: SharedBytes, options: &ReadOptions) -> Result<Self> {
        let reader = Reader::open_strictly(source, options.at, &options.resources.start())?;
        Self::from_reader(reader, options)
    }

    /// `max_size` is checked here, against the sum of all members. Counting the bytes as they are
    /// read would be wrong, since a member may be read many times.
    pub(crate) fn from_reader(reader: Reader<SharedBytes>, options: &ReadOptions) -> Result<Self> {
        reader.check_size(options.max_size)?;
        reader.resources().keyring.forget_keys();
        Ok(Self(Arc::new(reader)))
    }

    /// Every entry that no later one replaces, in the order in which they are fastest to read. All
    /// nameless streams are one member, whose path is empty.
    pub fn members(&self) -> impl Iterator<Item = Member<'_>> {
        self.member_ids().map(|id| self.member(Node::Named(id)))
    }

    fn member_ids(&self) -> impl Iterator<Item = EntryId> {
        let catalog = &self.0.catalog;
        let first_stream = catalog.with_path(b"").first().copied();
        let is_member = move |id: &u32| !catalog.path(*id).is_empty() || Some(*id) == first_stream;
        catalog.by_content().into_iter().filter(is_member)
    }

    /// What extracting into an empty folder makes, in the order in which it is fastest to read, and a warning for
    /// each entry that is left out, such as a device or a file below a symlink. Each hard link is given as a
    /// file of its own. A program that writes these members anywhere follows no symlink of the archive's.
    pub fn tree(&self) -> (Vec<Member<'_>>, Vec<Warning>) {
        let catalog = &self.0.catalog;
        let tangled = catalog.tangled();
        let settled = catalog.settle(&tangled);
        let plain = self.member_ids().filter(|id| tangled.binary_search(id).is_err());
        let mut made =
            Vec::from_iter(plain.map(|id| Made { name: id, file: id }).chain(settled.made));
        made.sort_by_key(|made| (catalog.inode(made.file), made.name));
        let member =
            |Made { name, file }| Member { file: Some(file), ..self.member(Node::Named(name)) };
        let warning = |(id, reason)| {
            let (kind, reason) = match reason {
                LeftOut::BelowFile => {
                    (WarningKind::Path, "it lies below something that is not a folder")
                }
                LeftOut::OverFolder => {
                    (WarningKind::Path, "a folder that is not empty has its path")
                }
                LeftOut::Dangling => {
                    (WarningKind::Link, "it is a hard link whose target is missing")
                }
                LeftOut::Device => (WarningKind::Device, "it is a device"),
            };
            Warning::loss(kind, catalog.path(id), format_args!("left out: {reason}"))
        };
        (
            made.into_iter().map(member).collect(),
            settled.left_out.into_iter().map(warning).collect(),
        )
    }

    /// What is at `path`. A folder is found even if it has no entry, and no symlink is followed.
    /// Leading and doubled slashes, and `.` parts, are ignored. The empty path gives the nameless
    /// streams, not the top folder.
    pub fn get(&self, path: impl AsRef<[u8]>) -> Option<Member<'_>> {
        let (catalog, path) = (&self.0.catalog, normalized(path.as_ref())?);
        let node = match path.is_empty() {
            true => catalog.with_path(b"").first().copied().map(Node::Named),
            false => catalog.look_up(&path),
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
        Ok(self.0.catalog.children(&path, 0).map(|(_, node)| self.member(node)))
    }

    /// The content of the file at `path`.
    pub fn open_member(&self, path: impl AsRef<[u8]>) -> Result<MemberReader> {
        self.get(&path).ok_or_else(|| Error::no_such_member(path.as_ref()))?.open()
    }

    pub(super) fn reader(&self) -> &Reader<SharedBytes> {
        &self.0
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
        let entries = self.0.catalog.by_path().len();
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
        self.archive.0.catalog.node_path(self.node)
    }

    /// Its path and metadata. A folder that has no entry gets the defaults of [`Entry::new`].
    pub fn entry(&self) -> Entry {
        let catalog = &self.archive.0.catalog;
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
        self.archive.0.catalog.is_folder(self.node)
    }

    /// Whether it has content: it is a file, a hard link to one, or the nameless streams.
    pub fn is_file(&self) -> bool {
        self.content().is_ok()
    }

    /// The bytes of content, holes included.
    pub fn size(&self) -> u64 {
        self.content().map_or(0, |group| self.archive.0.catalog.size(group))
    }

    /// Its content. Nothing is decoded until it is read.
    pub fn open(&self) -> Result<MemberReader> {
        Ok(MemberReader { archive: self.archive.clone(), group: self.content()?, position: 0 })
    }

    pub(super) fn is_of(&self, archive: &Archive) -> bool {
        Arc::ptr_eq(&self.archive.0, &archive.0)
    }

    pub(super) fn content(&self) -> Result<GroupId> {
        match self.node {
            Node::Named(id) => self.archive.0.catalog.content(self.file.unwrap_or(id)),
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
        let count = self.archive.0.read_at(self.group, self.position, out)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for MemberReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let size = || Ok(self.archive.0.catalog.size(self.group));
        self.position = position_after(to, self.position, size)?;
        Ok(self.position)
    }
}
