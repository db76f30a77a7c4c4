//! Tells a tar, a zip or a 7z archive from a cz one, and reads it.

use std::collections::HashSet;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use super::{Input, Wanted};
use crate::archive::read::Sink;
use crate::archive::read::catalog::{Catalog, CatalogBuilder, GroupId};
use crate::archive::read::scan::Lookahead;
use crate::foreign::format::{
    ForeignFormat, HEAD_SIZE, MAX_SIGNATURE_SIZE, has_embedded_signature,
};
use crate::foreign::programs::is_program;
use crate::foreign::{
    Finding, MemberConverter, NameEncoding, Place, UNKNOWN_FORMAT, Visitor, ZipOptions,
    is_empty_tar, is_zeros,
};
use crate::format::entry::Entry;
use crate::format::frame::Header;
use crate::format::segment::{END_FRAME_SIZE, SIGNATURE, has_signature};
use crate::report::{Monitor, Warning, WarningKind, Warnings};
use crate::source::{SharedBytes, Source, SourceCursor};
use crate::tree::compare::TimePrecision;
use crate::{Error, Result};

/// How far a pipe of no known kind is read, in case it is a self-extracting archive.
const MAX_PROGRAM_SIZE: usize = 256 << 20;
const SHORT_HEAD_SIZE: usize = 4 << 10;
const PIPE_BUFFER_SIZE: usize = 256 << 10;
const MAX_UNORDERED_SIZE: u64 = 4 << 20;

#[derive(Clone, Copy)]
pub struct Foreign {
    format: ForeignFormat,
    encoding: Option<NameEncoding>,
}

impl Foreign {
    /// `None` for a cz archive, also one whose start is damaged. A pipe is spooled if its format
    /// needs that.
    pub fn detect(input: &mut Input<'_>) -> Result<Option<Self>> {
        let foreign = Self::detect_for_converting(input)?;
        // A power cut can leave an archive all zeros, which must not pass for an empty tar.
        if foreign.is_some_and(|foreign| foreign.format == ForeignFormat::Tar(None)) {
            let (head, is_named_cz) =
                (input.head(HEAD_SIZE)?, input.path.extension() == Some("cz".as_ref()));
            if is_zeros(&head) && (is_named_cz || !is_empty_tar(head.len() as u64)) {
                return Err(Error::NotAnArchive { hint: "it is all zeros" });
            }
        }
        Ok(foreign)
    }

    /// As [`Self::detect`], but any whole number of zero blocks is an empty tar.
    pub fn detect_for_converting(input: &mut Input<'_>) -> Result<Option<Self>> {
        let format = if input.frames.is_some() { None } else { format_of(input)? };
        if format.is_some() && (input.options.at.is_some() || input.keep_last.is_some()) {
            return Err(Error::no_snapshots());
        }
        if let Some(format) = format
            && let Err(refusal) = input.resources.keyring.allow_plain()
        {
            return Err(explain_refused_key(input, format, refusal));
        }
        let encoding =
            input.encoding.as_deref().map(|label| encoding_of(label, format)).transpose()?;
        if format.is_some_and(|format| !format.is_streamable()) {
            spool(input, format == Some(ForeignFormat::Unknown))?;
        }
        Ok(format.map(|format| Self { format, encoding }))
    }

    /// Fails if the input is no archive at all, which its first bytes cannot always show.
    pub fn check_is_archive(self, input: &mut Input<'_>) -> Result<()> {
        if self.format == ForeignFormat::Unknown {
            self.visit_only(input, &|_| false, &mut |_, _| Ok(()))?;
        }
        Ok(())
    }

    /// The names, if the input can be read again and they can all be read.
    pub fn catalog_if_intact(self, input: &mut Input<'_>) -> Result<Option<Catalog>> {
        if input.size().is_none() {
            return Ok(None);
        }
        match self.catalog(input, Warnings::Off) {
            (_, Err(error)) if error.is_bad_archive() => Ok(None),
            (catalog, read) => read.map(|()| Some(catalog)),
        }
    }

    /// The entries. `warnings` are those about their paths. After an error, the
    /// catalog has what preceded it.
    pub fn catalog(self, input: &mut Input<'_>, warnings: Warnings) -> (Catalog, Result<()>) {
        let resources = input.resources.clone();
        let mut members = MemberConverter::new(input.options.size_budget(), &resources);
        let mut builder = CatalogBuilder::new(resources.memory);
        let read = self.visit_only(input, &|_| false, &mut |member, _| {
            members.list(member, warnings, &mut builder)
        });
        let read = read.map(|findings| self.report(&findings, &resources.monitor));
        (builder.finish(&read), read)
    }

    /// Gives `sink` the members that are wanted. Returns the path of the first damaged one.
    pub fn read(
        self,
        input: &mut Input<'_>,
        mut wanted: Wanted<'_>,
        sink: Sink<'_>,
    ) -> Result<Option<Vec<u8>>> {
        let resources = input.resources.clone();
        let mut members = MemberConverter::new(input.options.size_budget(), &resources);
        // Each member is one group, numbered as in the catalog.
        let mut numbers = 0..=GroupId::MAX;
        let mut is_done = false;
        let planned = match &wanted {
            Wanted::Planned(groups) => {
                Some(HashSet::<_>::from_iter(groups.keys().map(|&group| group as usize)))
            }
            Wanted::Matching(_) => None,
        };
        let is_read = |index| planned.as_ref().is_none_or(|planned| planned.contains(&index));
        let read = self.visit_only(input, &is_read, &mut |member, content| {
            // Nothing more is wanted, and reading the catalog has checked the rest. An error is the
            // only way to stop the visit; `is_done` tells it from a real one.
            if matches!(&wanted, Wanted::Planned(groups) if groups.is_empty()) {
                is_done = true;
                return Err(Error::Cancelled);
            }
            let choose = |entry: Entry| match &mut wanted {
                Wanted::Matching(keep) => {
                    Vec::from_iter(keep.is_none_or(|keep| keep(&entry)).then_some(entry))
                }
                Wanted::Planned(groups) => {
                    numbers.next().and_then(|n| groups.remove(&n)).unwrap_or_default()
                }
            };
            members.read(member, content, choose, sink)
        });
        match (read, wanted) {
            (Err(error), _) if !is_done => return Err(error),
            (Ok(findings), Wanted::Matching(_)) => self.report(&findings, &resources.monitor),
            (_, Wanted::Planned(groups)) if !groups.is_empty() => {
                return Err(changed());
            }
            _ => {}
        }
        Ok(members.damaged)
    }

    /// A compressor's checksum comes long after the bytes that it covers. If `error` is its failure,
    /// this warns of the files that have been given out.
    pub fn warn_if_unverified(self, error: &Error, monitor: &Monitor) {
        if let ForeignFormat::Tar(Some(compression)) = self.format
            && matches!(error, Error::Damaged { reason, .. } if *reason == compression.messages().damaged)
        {
            let reason = "a checksum covers many files at once, so any that were read may be wrong";
            monitor.warn(Warning::loss(WarningKind::Damaged, b"", reason));
        }
    }

    /// How finely its times can be compared with the disk's.
    pub fn time_precision(self) -> TimePrecision {
        match self.format {
            ForeignFormat::Tar(_) => TimePrecision::Seconds(1),
            _ => TimePrecision::Seconds(2),
        }
    }

    fn report(self, findings: &[Finding], monitor: &Monitor) {
        for finding in findings {
            monitor.warn(finding.about(self.format.subject().as_bytes()));
        }
    }

    /// Whether an input of `size` bytes that can seek is worth reading in another order than its own.
    /// A small tar that fits in one block is not.
    pub fn is_worth_reordering(self, size: u64, block_size: usize) -> bool {
        let is_small = size <= MAX_UNORDERED_SIZE.min(block_size as u64);
        self.format.can_reorder() && !(is_small && self.format.is_streamable())
    }

    /// Visits the members at `places`, in that order.
    pub fn visit_in_order(
        self,
        input: &Input<'_>,
        places: &[Place],
        visitor: &mut Visitor<'_>,
    ) -> Result<()> {
        let (memory, monitor) = (input.resources.memory, &input.resources.monitor);
        let source = input.source().ok_or(Error::Invalid("the input cannot seek".into()))?;
        monitor.start_progress(input.size());
        let file = BufReader::new(Counted { input: SourceCursor::new(&source, 0), monitor });
        let options = ZipOptions { encoding: self.encoding, reads_local_header: &|_| true };
        self.format.read_in_order(file, options, places, memory, visitor)
    }

    pub fn visit(self, input: &mut Input<'_>, visitor: &mut Visitor<'_>) -> Result<Vec<Finding>> {
        self.visit_only(input, &|_| true, visitor)
    }

    /// As [`Self::visit`], if only the members for whose index `is_read` holds will have their content read. A remote
    /// zip then needs nothing else but its directory.
    fn visit_only(
        self,
        input: &mut Input<'_>,
        is_read: &dyn Fn(usize) -> bool,
        visitor: &mut Visitor<'_>,
    ) -> Result<Vec<Finding>> {
        let (memory, monitor) = (input.resources.memory, &input.resources.monitor);
        monitor.start_progress(input.size());
        let Some((source, _)) = &input.seekable else {
            let pipe = BufReader::with_capacity(
                PIPE_BUFFER_SIZE,
                Counted { input: &mut input.pipe, monitor },
            );
            return self.format.read_stream(pipe, memory, visitor);
        };
        let cursor = match self.format.is_streamable() {
            true => SourceCursor::to_end(source),
            false => SourceCursor::new(source, 0),
        };
        let file = BufReader::new(Counted { input: cursor, monitor });
        let reads_local_header = &|index| !source.is_remote() || is_read(index);
        self.format.read(
            file,
            ZipOptions { encoding: self.encoding, reads_local_header },
            memory,
            visitor,
        )
    }
}

pub fn changed() -> Error {
    Error::Invalid("the archive has changed while it was read".into())
}

/// Given a key, cz reads no other format: it may have been put in the place of a sealed archive.
/// But `refusal` says that no key is needed, which is untrue of an encrypted zip or 7z archive, and
/// may be of a file that is no archive at all.
fn explain_refused_key(input: &mut Input<'_>, format: ForeignFormat, refusal: Error) -> Error {
    if format.is_streamable() {
        return refusal;
    }
    let is_unknown = format == ForeignFormat::Unknown;
    let is_encrypted = spool(input, is_unknown).and_then(|source| {
        format.is_encrypted(BufReader::new(SourceCursor::new(source, 0)), input.resources.memory)
    });
    match is_encrypted {
        Ok(true) => Error::Invalid(format!(
            "{} is encrypted, and cz cannot decrypt zip or 7z; a program such as 7-Zip can",
            format.subject()
        )),
        Err(error @ Error::NotAnArchive { .. }) if is_unknown => error,
        Err(Error::Cancelled) => Error::Cancelled,
        _ => refusal,
    }
}

fn format_of(input: &mut Input<'_>) -> Result<Option<ForeignFormat>> {
    // A cz archive in a slow pipe is not kept waiting for the many bytes that tell a tar.
    let start = input.head(SIGNATURE.len())?;
    if has_signature(&start) || !start.is_empty() && SIGNATURE.starts_with(&start) {
        return Ok(None);
    }
    // These are read from their end, so a web server need not send much of their start.
    let start = input.head(SHORT_HEAD_SIZE)?;
    if let Ok(Some(format @ (ForeignFormat::Zip | ForeignFormat::SevenZip))) =
        ForeignFormat::of(&start)
    {
        return Ok(Some(format));
    }
    let head = input.head(HEAD_SIZE)?;
    match ForeignFormat::of(&head)? {
        Some(ForeignFormat::Unknown) if !is_program(&head) && is_damaged_cz(input, &head)? => {
            Ok(None)
        }
        format => Ok(format),
    }
}

/// A cz archive that has lost its start may hold a zip, and must not be taken for that one.
fn is_damaged_cz(input: &Input<'_>, head: &[u8]) -> Result<bool> {
    let (Some(source), Some(size)) = (input.source(), input.size()) else {
        return Ok(input.salvages() || Header::find(head).is_some());
    };
    let from = if input.salvages() { 0 } else { size.saturating_sub(END_FRAME_SIZE as u64) };
    Ok(Header::find(head).is_some()
        || Lookahead::new(SourceCursor::new(&source, from)).find_header()?.is_some())
}

fn encoding_of(label: &str, format: Option<ForeignFormat>) -> Result<NameEncoding> {
    if !format.is_some_and(ForeignFormat::takes_encoding) {
        return Err(Error::Invalid("an encoding of names applies only to zip files".into()));
    }
    NameEncoding::for_label(label).ok_or_else(|| {
        let known = "such as shift_jis, gbk, big5, euc-kr, cp850, cp866 or windows-1251";
        Error::Invalid(format!("the encoding {label:?} is unknown; use one {known}"))
    })
}

/// If the format `is_unknown`, this fails unless a zip or 7z signature comes within
/// [`MAX_PROGRAM_SIZE`] bytes.
fn spool(input: &mut Input<'_>, mut is_unknown: bool) -> Result<SharedBytes> {
    let (mut size, mut unsearched) = (0, Vec::new());
    let check = |bytes: &[u8]| {
        if is_unknown {
            size += bytes.len();
            unsearched.extend_from_slice(bytes);
            is_unknown = !has_embedded_signature(&unsearched);
            unsearched.drain(..unsearched.len().saturating_sub(MAX_SIGNATURE_SIZE));
        }
        match is_unknown && size > MAX_PROGRAM_SIZE {
            true => Err(Error::NotAnArchive { hint: UNKNOWN_FORMAT }),
            false => Ok(()),
        }
    };
    input.spool_checked(check)
}

/// Reports the bytes that are read as progress.
struct Counted<'a, R> {
    input: R,
    monitor: &'a Monitor,
}

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.input.read(out).inspect(|&count| self.monitor.advance(count as u64))
    }
}

impl<R: Seek> Seek for Counted<'_, R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.input.seek(to)
    }
}
