//! The one place that picks how an archive is read. [`Request::rules`] is the table of what a pipe and each kind
//! of damage do to each operation, and [`open`] follows it.

use std::sync::Arc;

use super::at::At;
use super::frames::{FrameSource, Frames, RivalKeys, are_whole_segment, unless_bad};
use super::history::History;
use super::name_lookup::Parents;
use super::names;
use super::piece::Names;
use super::reader::Reader;
use super::scan::FrameScanner;
use crate::archive::{OnDamage, Resources};
use crate::format::snapshot::starts_with_snapshot;
use crate::report::Warning;
use crate::source::{Source, SourceCursor};
use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Extract,
    /// Extracting everything under its own name, and replacing nothing. No member's fate then depends on a later one.
    ExtractAll,
    Cat,
    List,
    /// Any member in any order: a mount, converting one tree, and `Input::into_archive`.
    Browse,
    /// The same for a caller that gets no summary, so that any doubt must be an error.
    BrowseStrictly,
    /// Every content from start to end: verifying, and `cz -d`.
    Stream,
}

/// What is done with a pipe that holds a plain archive. One with snapshots is always spooled.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pipe {
    Scan,
    Spool,
}

/// Where the names of a plain archive that can seek come from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Plain {
    /// From the entries frames that the index lists. If that meets damage, it is an error.
    Index,
    IndexOrScan,
    IndexOrSalvage,
    /// The same, but one intact segment on a server is scanned. Its entries frames lie between its blocks, so fetching
    /// them first would take many requests.
    ScanIfRemote,
    /// From a scan past any damage, before any content is read.
    Salvage,
    /// From a scan that gives the content as it goes.
    Scan,
}

/// What is done if damage has cost names.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LostNames {
    Fail,
    Report,
    /// The operation gives what precedes the damage, or all if it salvages, and reports the damage itself.
    Pass,
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub operation: Operation,
    pub on_damage: OnDamage,
    pub at: Option<At>,
    /// If this is not empty, only these paths and what lies below them are wanted.
    pub only: &'a [Vec<u8>],
}

impl Request<'_> {
    pub fn new(operation: Operation) -> Self {
        Self { operation, on_damage: OnDamage::Stop, at: None, only: &[] }
    }

    /// When salvaging, only the whole archive shows whose frames are whose, and a key frame's second copy comes
    /// last. So whatever then gives out content spools a pipe.
    #[rustfmt::skip]
    fn rules(&self) -> (Pipe, Plain, LostNames) {
        use OnDamage::{Salvage, Stop};
        use Operation::*;
        match (self.operation, self.on_damage) {
            (Extract,        Stop)    => (Pipe::Scan,  Plain::IndexOrSalvage, LostNames::Pass),
            (Extract,        Salvage) => (Pipe::Spool, Plain::Salvage,        LostNames::Pass),
            (ExtractAll,     Stop)    => (Pipe::Scan,  Plain::ScanIfRemote,   LostNames::Pass),
            (ExtractAll,     Salvage) => (Pipe::Spool, Plain::Salvage,        LostNames::Pass),
            (Cat,            Stop)    => (Pipe::Scan,  Plain::IndexOrScan,    LostNames::Fail),
            (Cat,            Salvage) => (Pipe::Spool, Plain::IndexOrScan,    LostNames::Report),
            (List,           Stop)    => (Pipe::Scan,  Plain::IndexOrScan,    LostNames::Pass),
            (List,           Salvage) => (Pipe::Scan,  Plain::IndexOrScan,    LostNames::Report),
            (Browse,         Stop)    => (Pipe::Spool, Plain::Index,          LostNames::Fail),
            (Browse,         Salvage) => (Pipe::Spool, Plain::IndexOrSalvage, LostNames::Report),
            (BrowseStrictly, _)       => (Pipe::Spool, Plain::Index,          LostNames::Fail),
            (Stream,         Stop)    => (Pipe::Scan,  Plain::Scan,           LostNames::Fail),
            (Stream,         Salvage) => (Pipe::Scan,  Plain::Scan,           LostNames::Report),
        }
    }

    fn parents(&self) -> Parents {
        match self.operation {
            Operation::Cat | Operation::List => Parents::NotNeeded,
            _ => Parents::Needed,
        }
    }

    /// Whether a pipe that starts with `head` must be kept, to be read as a file is.
    pub fn must_spool(&self, head: &[u8]) -> bool {
        self.rules().0 == Pipe::Spool || self.at.is_some() || starts_with_snapshot(head)
    }
}

/// An archive's frames, and its history if it has snapshots or one is asked for.
pub struct Located<S> {
    pub frames: Frames<S>,
    pub history: Option<History<S>>,
}

impl<S: Source + Clone> Located<S> {
    /// `frames` have been unlocked.
    pub fn new(frames: Frames<S>, at: Option<At>) -> Result<Self> {
        let history = match frames.listed() {
            Err(error) if frames.found.is_empty() && at.is_some() => {
                return Err(explain(error, &frames.source));
            }
            _ if at.is_some() || frames.has_snapshots() => Some(History::new(&frames)?),
            _ => None,
        };
        Ok(Self { frames, history })
    }
}

pub enum Opened<S> {
    /// The names are known, and any content can be read.
    Reader(Box<Reader<S>>),
    /// The archive must be read from start to end.
    Scan,
}

/// `without_strays` gives the archive's bytes with any frames of another archive hidden. It is called only after
/// damage has been met, since that search is slow.
pub fn open<S: Source + Clone>(
    Located { frames, history }: Located<S>,
    request: &Request<'_>,
    without_strays: impl FnOnce() -> Result<S>,
) -> Result<Opened<S>> {
    let (_, plain, lost_names) = request.rules();
    let from_index = || {
        let reader =
            names::from_index(&frames.source, frames.listed()?, request.only, request.parents())?;
        Ok(Reader { unchecked_frames: Arc::clone(&frames.found), ..reader })
    };
    let salvage = |bytes| names::by_salvage(FrameSource { bytes, ..frames.source.clone() });
    let reader = match (history, plain) {
        (Some(history), _) => open_snapshot(history, request)?,
        (None, Plain::Scan) => return Ok(Opened::Scan),
        (None, Plain::ScanIfRemote)
            if frames.source.bytes.is_remote() && frames.listed().is_ok_and(are_whole_segment) =>
        {
            return Ok(Opened::Scan);
        }
        (None, Plain::Salvage) => salvage(without_strays()?)?,
        (None, Plain::Index) => from_index().map_err(|error| explain(error, &frames.source))?,
        (None, Plain::IndexOrSalvage | Plain::ScanIfRemote) => match unless_bad(from_index())? {
            Some(reader) => reader,
            None => salvage(without_strays()?)?,
        },
        (None, Plain::IndexOrScan) => match unless_bad(from_index())? {
            Some(reader) => reader,
            None => return without_strays().map(|_| Opened::Scan),
        },
    };
    check_names(&reader, lost_names)?;
    Ok(Opened::Reader(reader.into()))
}

/// For the library's readers that take any `Read`, and so cannot go through an `Input`.
pub fn open_strictly<S: Source + Clone>(
    bytes: S,
    at: Option<At>,
    resources: &Resources,
) -> Result<Reader<S>> {
    let frames =
        Frames::locate(bytes.clone(), OnDamage::Stop, resources)?.unlock(RivalKeys::TakeFirst)?;
    let request = Request { at, ..Request::new(Operation::BrowseStrictly) };
    Ok(open(Located::new(frames, at)?, &request, || Ok(bytes))?.into_reader())
}

impl<S> Opened<S> {
    /// For an operation that browses.
    pub fn into_reader(self) -> Reader<S> {
        match self {
            Self::Reader(reader) => *reader,
            Self::Scan => unreachable!("no rule for browsing leads to a scan"),
        }
    }
}

fn open_snapshot<S: Source + Clone>(
    mut history: History<S>,
    request: &Request<'_>,
) -> Result<Reader<S>> {
    let must_be_last = request.operation == Operation::BrowseStrictly && request.at.is_none();
    if let Some(fault) = history.end_fault.take_if(|_| must_be_last) {
        return Err(fault);
    }
    let index = history.choose(request.at, request.on_damage)?;
    // Without snapshots, the first segments are read just as if no others had been added.
    if let Some(frames) = history.plain_frames(index)
        && let Some(reader) = unless_bad(names::from_index(
            &history.source,
            &frames,
            request.only,
            request.parents(),
        ))?
    {
        return Ok(reader);
    }
    let tree = history.tree(index, request.only)?;
    names::of_snapshot(history, tree)
}

/// Lost content is no error here. It is one for whoever reads that content.
fn check_names(reader: &Reader<impl Source>, rule: LostNames) -> Result<()> {
    let (monitor, Some(first)) = (&reader.resources().monitor, reader.damage.first()) else {
        return Ok(());
    };
    let is_all_lost = reader.catalog.by_path().is_empty();
    match rule {
        LostNames::Fail if reader.names == Names::Lost => return Err(first.error.duplicate()),
        LostNames::Report if is_all_lost => return Err(first.error.duplicate()),
        LostNames::Report => {
            reader.damage.iter().for_each(|damage| monitor.damage(&damage.error));
            if reader.catalog.groups_in_doubt > 0 {
                monitor.warn(Warning::maybe_outdated());
            }
        }
        LostNames::Fail | LostNames::Pass => {}
    }
    Ok(())
}

/// A scan gives a more precise error. Read from its end, an archive that is cut short looks like no archive at all.
fn explain(error: Error, source: &FrameSource<impl Source>) -> Error {
    let scan = || {
        FrameScanner::new(
            SourceCursor::to_end(&source.bytes),
            OnDamage::Stop,
            source.resources.memory,
        )
        .check_rest()
    };
    error.is_bad_archive().then(scan).and_then(Result::err).unwrap_or(error)
}
