//! Holds an archive's entries against a folder on the disk.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::mem::discriminant;
use std::path::Path;
use std::sync::Arc;

use super::pack::kind_of;
use super::restore::stream_name;
use super::{PathSet, join};
use crate::Result;
use crate::archive::observer::{Observer, Warning};
use crate::archive::player::{Event, Outcome};
use crate::error::Context;
use crate::format::entry::{Entry, EntryKind, Timestamp};
use crate::os::dir::Dir;
use crate::os::name_bytes;
use crate::os::source::{Follow, Opener, next_data};
use crate::os::stat::Stat;
use crate::text::escape;

const CHUNK_SIZE: usize = 256 << 10;

pub struct Comparison {
    folder: Vec<u8>,
    opener: Opener,
    group: Vec<Entry>,
    content: Fingerprint,
    /// The file that nameless streams would be extracted to, and all of them joined.
    stream_name: Vec<u8>,
    streams: Option<Fingerprint>,
    /// By path, so that a later entry's verdict replaces an earlier one's.
    differences: BTreeMap<Arc<[u8]>, String>,
    seen: PathSet,
    folders: BTreeSet<Arc<[u8]>>,
    /// About the memory that the last three take.
    names_weight: u64,
}

/// Enough of a content to tell whether a file has it. A content may have more names than a process
/// may have open files, so they are read one by one after it has passed.
#[derive(Default)]
struct Fingerprint {
    size: u64,
    holes: Vec<(u64, u64)>,
    data: blake3::Hasher,
}

impl Comparison {
    pub fn new(folder: &Path, archive: &Path) -> Result<Self> {
        Dir::open(folder).at("use the folder", name_bytes(folder))?;
        Ok(Self {
            folder: name_bytes(folder).into(),
            opener: Opener::new(1),
            group: Vec::new(),
            content: Fingerprint::default(),
            stream_name: stream_name(archive),
            streams: None,
            differences: BTreeMap::new(),
            seen: PathSet::default(),
            folders: BTreeSet::new(),
            names_weight: 0,
        })
    }

    pub fn play(&mut self, event: &Event<'_>) {
        if let Event::Begin(group) = event {
            (self.group, self.content) = (group.clone(), Fingerprint::default());
        }
        let content = match self.group.first() {
            Some(entry) if entry.kind == EntryKind::Stream => self.streams.get_or_insert_default(),
            _ => &mut self.content,
        };
        match *event {
            Event::Data(data) => {
                content.data.update(data);
                content.size = content.size.saturating_add(data.len() as u64);
            }
            Event::Hole(size) => {
                // Joined streams have no limit on their size.
                let end = content.size.saturating_add(size);
                match content.holes.last_mut() {
                    Some(last) if last.1 == content.size => last.1 = end,
                    _ => content.holes.push((content.size, end)),
                }
                content.size = end;
            }
            Event::End(Outcome::Whole) => self.judge_group(),
            _ => {}
        }
    }

    /// About the memory that it takes.
    pub fn weight(&self) -> u64 {
        let holes = self.streams.iter().chain([&self.content]).map(|c| c.holes.capacity());
        self.names_weight + (holes.sum::<usize>() * size_of::<(u64, u64)>()) as u64
    }

    fn judge_group(&mut self) {
        let group = std::mem::take(&mut self.group);
        let mut kind = group[0].kind.clone();
        for entry in group.iter().filter(|entry| entry.kind != EntryKind::Stream) {
            if !entry.is_hard_link() {
                kind = entry.kind.clone();
            }
            let difference = self.difference(entry, &kind).unwrap_or_else(|e| Some(describe(&e)));
            let keeps_path = difference.is_some() || kind == EntryKind::Directory;
            self.names_weight +=
                PathSet::WEIGHT + if keeps_path { entry.weight() as u64 } else { 0 };
            match difference {
                Some(difference) => self.differences.insert(entry.path.clone(), difference),
                None => self.differences.remove(&entry.path),
            };
            self.seen.insert(&entry.path);
            self.folders.extend((kind == EntryKind::Directory).then(|| entry.path.clone()));
        }
    }

    fn difference(&mut self, entry: &Entry, kind: &EntryKind) -> io::Result<Option<String>> {
        let path = join(&self.folder, &entry.path);
        let source = self.opener.source(&path, Follow::FOLDERS)?;
        let stat = source.stat()?;
        let found = kind_of(&source, &stat)?;
        let difference = match kind {
            // Its content passed earlier, under the other name.
            EntryKind::HardLink(target) => {
                let path = join(&self.folder, target);
                let target = self.opener.source(&path, Follow::FOLDERS)?.stat()?;
                (target.id != stat.id || !target.is_like(&stat))
                    .then_some("it is no longer a hard link")
            }
            _ if discriminant(kind) != discriminant(&found) => Some("its type differs"),
            _ if *kind != found => Some("its target differs"),
            EntryKind::File if stat.size != self.content.size && stat.size > 0 => {
                Some("its size differs")
            }
            EntryKind::File if !self.content.matches(source.open()?.0)? => {
                Some("its content differs")
            }
            _ => metadata_difference(entry, kind, &stat),
        };
        Ok(difference.map(str::to_owned))
    }

    /// The differences. What only the disk has is a notice: it may have been left out on purpose.
    pub fn finish(mut self, observer: &dyn Observer) -> Vec<Warning> {
        if let Some(streams) = &self.streams {
            let path = join(&self.folder, &self.stream_name);
            let source = self.opener.source(&path, Follow::ALL);
            let same = source.and_then(|source| streams.matches(source.open()?.0));
            let difference = same.map(|same| (!same).then(|| "its content differs".into()));
            let difference = difference.unwrap_or_else(|error| Some(describe(&error)));
            self.differences.extend(difference.map(|text| (self.stream_name[..].into(), text)));
        }
        for folder in &self.folders {
            let mut extra = BTreeSet::new();
            let collect = |name: &[u8], _| {
                extra.extend(Some(join(folder, name)).filter(|path| !self.seen.contains(path)))
            };
            // A folder that is gone is among the differences already.
            let path = join(&self.folder, folder);
            let _ =
                self.opener.source(&path, Follow::FOLDERS).and_then(|source| source.list(collect));
            extra
                .iter()
                .for_each(|path| observer.notice(&format!("{}: only on the disk", escape(path))));
        }
        self.differences.iter().map(|(path, difference)| Warning::new(path, difference)).collect()
    }
}

fn describe(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => {
            "it is missing on the disk".to_owned()
        }
        _ => format!("cannot compare it: {error}"),
    }
}

/// A folder's time moves with anything inside it, and a symlink's mode means nothing.
fn metadata_difference(entry: &Entry, kind: &EntryKind, stat: &Stat) -> Option<&'static str> {
    if entry.mode != stat.mode && !matches!(kind, EntryKind::Symlink(_)) {
        return Some("its mode differs");
    }
    let mtime = Timestamp::new(stat.seconds, stat.nanoseconds);
    (*kind == EntryKind::File && entry.mtime != mtime).then_some("its time differs")
}

impl Fingerprint {
    fn matches(&self, mut file: File) -> io::Result<bool> {
        let (mut data, mut offset) = (blake3::Hasher::new(), 0);
        for &(start, end) in &self.holes {
            data.update_reader((&file).take(start - offset))?;
            if !is_zeros(&file, start, end)? {
                return Ok(false);
            }
            offset = file.seek(SeekFrom::Start(end))?;
        }
        data.update_reader(file.take((self.size - offset).saturating_add(1)))?;
        Ok(data.finalize() == self.data.finalize())
    }
}

/// Reads only what the disk does not know to be a hole.
fn is_zeros(file: &File, mut start: u64, end: u64) -> io::Result<bool> {
    if Stat::of(file)?.size < end {
        return Ok(false);
    }
    let mut chunk = Vec::new();
    while start < end {
        let data = next_data(file, start..end)?;
        let size = (data.end - data.start).min(CHUNK_SIZE as u64);
        chunk.clear();
        if (file.take(size).read_to_end(&mut chunk)? as u64) < size
            || chunk.iter().any(|&byte| byte != 0)
        {
            return Ok(false);
        }
        start = data.start + size;
    }
    Ok(true)
}
