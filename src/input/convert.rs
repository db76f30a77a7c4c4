//! Converting, with nothing unpacked to the disk.

use std::io::{BufWriter, Write};

use cz_os::access::PRIVATE;
use flate2::write::GzEncoder;

use super::arrange::Survey;
use super::converted_tree::{ConflictFilter, ConvertedTree, Target};
use super::foreign::Foreign;
use super::{Input, Wanted};
use crate::archive::read::catalog::{Catalog, EntryId, ExtentPlace};
use crate::archive::read::open::Operation;
use crate::archive::read::{Outcome, Piece, Reader};
use crate::archive::{OnDamage, Resources};
use crate::choose::{Chooser, Placed, mark_clusters};
use crate::error::ActionContext;
use crate::foreign::to_tar;
use crate::format::entry::{Entry, EntryKind};
use crate::output::WRITE;
use crate::report::{Warning, WarningKind, Warnings};
use crate::seal::{NO_SALT, Sealing};
use crate::select::Selector;
use crate::select::excludes::Base;
use crate::source::Source;
use crate::workers::Workers;
use crate::{At, Error, Output, Result, Selection, Summary, WriteOptions, Writer};

const BUFFER_SIZE: usize = 256 << 10;
/// When repacking, the reader gets one thread for every this many bytes of the memory limit. Reader
/// and writer would each fill the limit with blocks in flight, and the writer needs its threads
/// more.
const MEMORY_PER_READING_THREAD: u64 = 512 << 20;

impl Input<'_> {
    /// Whether it is a cz archive, and not one of another format. It is an error if it is neither.
    pub fn is_cz(&mut self) -> Result<bool> {
        let foreign = Foreign::detect_for_converting(self)?;
        foreign.map_or(Ok(true), |foreign| foreign.check_is_archive(self).map(|()| false))
    }

    /// Writes the members, and the folders above them, as a cz archive, and commits `output`. A
    /// member of another format that cannot be read is a warning, and the rest go on.
    ///
    /// A cz archive is packed anew, without the entries that later ones have replaced. It keeps its
    /// percentage of parity, unless `options` set [`recovery`](WriteOptions::recovery). It also keeps its
    /// snapshots: all, or those of [`Self::keep_last`]. With only [`ReadOptions::at`](crate::ReadOptions::at),
    /// the new archive has just that tree. A new file that keeps the snapshots and the seal also gets this
    /// one's owner, mode and ACL.
    ///
    /// A sealed archive stays so, for the same keys, unless `options` have a [`key`](WriteOptions::key) or are
    /// [`unsealed`](WriteOptions::unsealed).
    pub fn convert_to_cz(
        mut self,
        selection: &Selection,
        output: Output<'_>,
        options: &WriteOptions,
    ) -> Result<Summary> {
        let mut output = output.made_from(&self)?;
        let monitor = self.resources.monitor.clone();
        let selector = selection.compile(Base::None, &monitor)?;
        options.check()?;
        let writing =
            Resources { monitor: monitor.without_progress(), ..options.resources.start() };
        let mut writer;
        if let Some(foreign) = Foreign::detect_for_converting(&mut self)? {
            let options = output.seal(options)?;
            writer = Writer::with_resources(&mut output, &options, writing)?;
            self.write_foreign(foreign, &selector, &options.chooser, &mut writer)?;
        } else {
            let affordable = self.resources.memory.0 / MEMORY_PER_READING_THREAD;
            let threads = affordable.min(self.resources.workers.threads() as u64) as usize;
            self.resources.workers = Workers::new(threads);
            let at = if self.keep_last.is_some() { Some(At::Latest) } else { self.options.at };
            let mut located = self.locate(Operation::Browse, at)?;
            let keeps_snapshots = self.keep_last.is_some() || at.is_none();
            let history =
                located.as_mut().and_then(|located| located.history.take_if(|_| keeps_snapshots));
            if let Some(history) = history {
                if matches!(options.sealing, Sealing::Unset) {
                    self.pass_on_access(&mut output);
                }
                let options = output.seal(&self.like_own(options, history.recovery()))?;
                writer = Writer::with_resources(&mut output, &options, writing)?;
                self.write_snapshots(history, &selector, &mut writer)?;
            } else {
                let reader = self.open_located(located, Operation::Browse, &[])?.into_reader();
                let options = output.seal(&self.like_own(options, reader.recovery))?;
                writer = Writer::with_resources(&mut output, &options, writing)?;
                self.write_tree(&reader, &selector, &mut writer)?;
            }
        }
        writer.finish()?;
        Ok(monitor.summary().with_written(output.commit()?))
    }

    /// A pruned archive takes this one's place, so whoever adds snapshots to this must be able to go on.
    fn pass_on_access(&self, output: &mut Output<'_>) {
        if self.file.as_ref().is_some_and(|file| !output.take_access_of(file)) {
            let reason = "it belongs to you, and not to the old one's owner, who may not be able to add to it";
            self.resources.monitor.warn(Warning::caution(
                WarningKind::Metadata,
                b"the new archive",
                reason,
            ));
        }
    }

    /// `options`, with this archive's `recovery` and seal where they set none. It must have been opened.
    fn like_own(&self, options: &WriteOptions, recovery: u8) -> WriteOptions {
        let mut options = options.clone().recovery(options.recovery.unwrap_or(recovery));
        if let (Sealing::Unset, Some(key)) =
            (&options.sealing, self.resources.keyring.archive_key())
        {
            options.sealing = Sealing::Known(key, NO_SALT);
        }
        options
    }

    fn write_tree(
        &self,
        reader: &Reader<impl Source>,
        selector: &Selector,
        writer: &mut Writer<impl Write>,
    ) -> Result<()> {
        let tree = self.converted_tree(&reader.catalog, selector, Target::of(writer.options()))?;
        writer.omissions = reader.omissions()?;
        tree.report_dropped(&reader.catalog, &self.resources.monitor);
        let (groups, budget) = (tree.groups(&reader.catalog), self.options.size_budget());
        let block_size = writer.options().chooser.block_size();
        let mut cluster_sizes = cluster_sizes(reader, groups.clone(), block_size).into_iter();
        reader.read(groups, self.on_damage, &budget, &mut |piece| {
            if matches!(piece, Piece::Begin(_))
                && let Some(size @ 1..) = cluster_sizes.next()
            {
                writer.keep_together(size as usize)?;
            }
            writer.take(piece)
        })
    }

    /// Writes the members of a cz archive, and the folders above them, as a tar, and commits
    /// `output`. Nameless streams become one file, unless they are all there is and are a tar
    /// themselves. Damage is an error even when salvaging, since a tar cannot take a file back.
    pub fn convert_to_tar(self, selection: &Selection, output: Output<'_>) -> Result<Summary> {
        let mut output = output.made_from(&self)?;
        Ok(self.write_tar(selection, &mut output)?.with_written(output.commit()?))
    }

    /// As [`Self::convert_to_tar`], compressed with gzip.
    pub fn convert_to_tar_gz(self, selection: &Selection, output: Output<'_>) -> Result<Summary> {
        let mut encoder = GzEncoder::new(output.made_from(&self)?, flate2::Compression::default());
        let summary = self.write_tar(selection, &mut encoder)?;
        Ok(summary.with_written(encoder.finish().doing(WRITE)?.commit()?))
    }

    fn write_tar(mut self, selection: &Selection, out: &mut dyn Write) -> Result<Summary> {
        if self.keep_last.is_some() {
            return Err(Error::Invalid("a tar holds one tree, and no snapshots".into()));
        }
        let selector = selection.compile(Base::None, &self.resources.monitor)?;
        let mut stream_file = Entry::new(self.stream_name(), EntryKind::File);
        if self.access().is_some() {
            stream_file.mode = PRIVATE;
        }
        self.on_damage = OnDamage::Stop;
        let reader = self.open_for(Operation::Browse, &[])?.into_reader();
        let tree = self.converted_tree(&reader.catalog, &selector, Target::Tar)?;
        tree.report_dropped(&reader.catalog, &self.resources.monitor);
        let ConvertedTree { dangling, members, conflicting, .. } = tree;
        let names = to_tar::Names { dangling, members, conflicting };
        let mut out = BufWriter::with_capacity(BUFFER_SIZE, out);
        to_tar::write(&reader, names, stream_file, &self.options.size_budget(), &mut out)?;
        out.flush().doing(WRITE).map(|()| self.resources.monitor.summary())
    }

    fn write_foreign(
        &mut self,
        foreign: Foreign,
        selector: &Selector,
        chooser: &Chooser,
        writer: &mut Writer<impl Write>,
    ) -> Result<()> {
        // Whether a member is wanted may depend on later ones, so the names are then read first.
        let (is_selecting, mut wanted) = (!selector.is_everything(), Wanted::Matching(None));
        let (target, mut can_reorder) = (Target::of(writer.options()), chooser.finds_twins());
        if is_selecting {
            self.spool()?;
            let (catalog, read) = foreign.catalog(self, Warnings::Off);
            read?;
            let mut tree = self.converted_tree(&catalog, selector, target)?;
            wanted = Wanted::planned(&catalog, &tree.in_archive_order(&catalog));
            tree.report_dropped(&catalog, &self.resources.monitor);
            can_reorder &= !tree.has_left_out();
        }
        let is_worth_it = |size| foreign.is_worth_reordering(size, chooser.block_size());
        if can_reorder
            && self.size().is_some_and(is_worth_it)
            && let Some(survey) = Survey::take(foreign, self, &wanted)?
            && (is_selecting || survey.has_distinct_names)
        {
            drop(wanted);
            let names = self.converted_tree(&survey.catalog, selector, target)?.members;
            return survey.write(&names, foreign, self, writer);
        }
        let mut filter = (target == Target::Snapshot && !is_selecting).then(ConflictFilter::new);
        let resources = self.resources.clone();
        let take = &mut |piece| match filter
            .as_mut()
            .map_or(Ok(true), |filter| filter.keeps(&piece, &resources))?
        {
            true => writer.take(piece),
            false => Ok(()),
        };
        foreign.read(self, wanted, take).map(drop)
    }

    /// Fails if a member matches nothing.
    fn converted_tree(
        &self,
        catalog: &Catalog,
        selector: &Selector,
        target: Target,
    ) -> Result<ConvertedTree> {
        let tree = ConvertedTree::new(catalog, selector, target);
        self.check_found(selector).map(|()| tree)
    }
}

/// For each of `groups`, the bytes of the cluster that it starts, or 0. Large files of like sizes that fill a block
/// beyond `block_size` are taken to be nearly equal, and stay together.
fn cluster_sizes<'a>(
    reader: &Reader<impl Source>,
    groups: impl Iterator<Item = &'a [EntryId]>,
    block_size: usize,
) -> Vec<u32> {
    let catalog = &reader.catalog;
    let groups = Vec::from_iter(groups.map(|names| catalog.group(names[0])));
    let size_of =
        |index: u32| usize::try_from(catalog.size(groups[index as usize])).unwrap_or(usize::MAX);
    let large_block_of = |placed: &Placed| {
        let mut extents =
            catalog.extents(groups[placed.index as usize], 0).map(|extent| extent.place);
        let (Some(ExtentPlace::Block { number, .. }), None) = (extents.next(), extents.next())
        else {
            return None;
        };
        (reader.store.blocks[number as usize].raw_size() > block_size as u64).then_some(number)
    };
    let are_alike = |a: &Placed, b: &Placed| {
        let (a_size, b_size) = (size_of(a.index), size_of(b.index));
        large_block_of(a).is_some_and(|block| large_block_of(b) == Some(block))
            && a_size.max(b_size) / 2 <= a_size.min(b_size)
    };
    let mut order =
        Vec::from_iter((0..groups.len() as u32).map(|index| Placed { index, cluster_size: 0 }));
    order.chunk_by_mut(are_alike).for_each(|alike| mark_clusters(alike, size_of));
    order.into_iter().map(|placed| placed.cluster_size).collect()
}

impl<W: Write> Writer<W> {
    pub(super) fn take(&mut self, piece: Piece) -> Result<()> {
        match piece {
            Piece::Begin(group) => self.begin(group),
            Piece::Data(data) => self.data(&data),
            Piece::Hole(size) => self.hole(size),
            Piece::End(Outcome::Whole) => self.end(),
            Piece::End(outcome) => {
                outcome.report(self.open_group(), &self.resources().monitor);
                if self.open_group().first().is_some_and(|first| first.kind == EntryKind::Stream) {
                    let why = "a nameless stream that cannot be read cannot be left out either";
                    return Err(Error::Invalid(why.into()));
                }
                self.withdraw()
            }
            Piece::BlockDone => Ok(()),
        }
    }
}
