//! Writing many entries at once, in the order that packs best.

use std::collections::HashSet;
use std::io::{self, Read, Seek, SeekFrom, Write};

use super::{MAX_GROUP_MEMORY, Writer};
use crate::archive::Hashing;
use crate::choose::SNIFF_LEN;
use crate::choose::order::{FirstLook, Hashed, Order, OrderedName};
use crate::error::ActionContext;
use crate::format::entry::{Entry, EntryKind};
use crate::text::escape;
use crate::{Error, Result};

impl<W: Write> Writer<W> {
    /// Adds these entries as [`Pack`](crate::Pack) would from the disk: like beside like, and equal files
    /// stored once. That is smaller than adding them one by one. No two may have one path, and none may be a
    /// stream or a hard link.
    ///
    /// `open` gives the content of the file with that index, and is called up to three times for each. This
    /// fails at the first file that cannot be read, or is seen to change.
    ///
    /// ```
    /// use cz::{Entry, EntryKind};
    ///
    /// let contents = ["rain", "sun", "rain"];
    /// let entries = ["a", "b", "c"].map(|path| Entry::new(path, EntryKind::File));
    /// let mut writer = cz::Writer::new(Vec::new(), &cz::WriteOptions::new())?;
    /// writer.add_all(&entries, |index| Ok(std::io::Cursor::new(contents[index])))?;
    /// let archive = cz::Archive::from_bytes(writer.finish()?, &cz::ReadOptions::new())?;
    /// assert_eq!(std::io::read_to_string(archive.open_member("c")?)?, "rain");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn add_all<R: Read + Seek>(
        &mut self,
        entries: &[Entry],
        mut open: impl FnMut(usize) -> io::Result<R>,
    ) -> Result<()> {
        check_order_is_free(entries)?;
        let (order, sizes) = self.order(entries, &mut open)?;
        self.resources.monitor.start_progress(Some(order.bytes_to_read));
        for group in order.groups() {
            group.cluster_size.map_or(Ok(()), |size| self.keep_together(size as usize))?;
            let mut names = group.names.iter().map(|name| name.index).peekable();
            while let Some(first) = names.next() {
                let (entry, mut memory_used) = (&entries[first], entries[first].estimated_memory());
                if entry.kind != EntryKind::File {
                    self.add(entry)?;
                    continue;
                }
                let content = open(first).at("read", &entry.path)?;
                let mut shared = vec![entry.clone()];
                while let Some(copy) = names.next_if(|&copy| {
                    memory_used + entries[copy].estimated_memory() <= MAX_GROUP_MEMORY
                }) {
                    memory_used += entries[copy].estimated_memory();
                    shared.push(entries[copy].clone());
                }
                self.add_unchanged(shared, content, sizes[first], group.hash)?;
            }
        }
        Ok(())
    }

    /// Also gives each entry's size.
    fn order<R: Read + Seek>(
        &self,
        entries: &[Entry],
        open: &mut impl FnMut(usize) -> io::Result<R>,
    ) -> Result<(Order, Vec<u64>)> {
        let (finds_twins, monitor) = (self.options.chooser.finds_twins(), &self.resources.monitor);
        let (mut looks, mut sizes) = (Vec::new(), Vec::new());
        for (index, Entry { path, kind, .. }) in entries.iter().enumerate() {
            monitor.check_cancelled()?;
            let (found, size) = match kind {
                EntryKind::File => {
                    open(index).and_then(|file| look(file, path, finds_twins)).at("read", path)?
                }
                _ => (FirstLook::default(), 0),
            };
            looks.push((OrderedName::new(index, index), found));
            sizes.push(size);
        }
        let hash_all = |files: &mut [Hashed]| {
            files.iter_mut().try_for_each(|(index, hash)| {
                monitor.check_cancelled()?;
                let mut hasher = blake3::Hasher::new();
                let hashed = open(*index).and_then(|file| hasher.update_reader(file).map(drop));
                *hash = Some(hasher.finalize());
                hashed.at("read", &entries[*index].path)
            })
        };
        let path_and_size = |index: usize| (&entries[index].path[..], sizes[index]);
        Ok((Order::new(looks, path_and_size, finds_twins, hash_all)?, sizes))
    }

    /// Adds a file and its copies, unless it no longer has the `size` and `hash` that it was ordered by.
    fn add_unchanged(
        &mut self,
        names: Vec<Entry>,
        content: impl Read,
        size: u64,
        hash: Option<blake3::Hash>,
    ) -> Result<()> {
        let (path, mut content) = (names[0].path.clone(), Hashing::new(content, hash.is_some()));
        self.begin(names)?;
        let error = match self.fill(&mut content, size.saturating_add(1))? {
            Ok(count) if count == size && content.hash() == hash => return self.end(),
            Ok(_) => io::Error::other("it changed while it was packed"),
            Err(error) => error,
        };
        self.withdraw().and(Err(error).at("read", &path))
    }
}

/// Fails if the entries would mean something else in another order.
fn check_order_is_free(entries: &[Entry]) -> Result<()> {
    let mut paths = HashSet::with_capacity(entries.len());
    for entry in entries {
        let why = match entry.kind {
            EntryKind::Stream | EntryKind::HardLink(_) => "must be added on its own",
            _ if !paths.insert(&entry.path) => "is there twice",
            _ => continue,
        };
        let name = if entry.path.is_empty() { "a stream".into() } else { escape(&entry.path) };
        return Err(Error::Invalid(format!("{name} {why}")));
    }
    Ok(())
}

fn look(
    mut file: impl Read + Seek,
    path: &[u8],
    finds_twins: bool,
) -> io::Result<(FirstLook, u64)> {
    let size = file.seek(SeekFrom::End(0))?;
    if size == 0 {
        return Ok((FirstLook::blind(), 0));
    }
    let mut head = vec![0; size.min(SNIFF_LEN as u64) as usize];
    file.rewind().and_then(|()| file.read_exact(&mut head))?;
    Ok((FirstLook::new(file, &head, (path, size), size, finds_twins), size))
}
