//! Takes an archive's pieces in order, and decides under which names each group is made.

use std::io;
use std::path::Path;
use std::sync::Arc;

use cz_os::access::Access;
use cz_os::dir::Dir;
use cz_os::machine::threads_with_descriptors;
use cz_os::{name_bytes, name_path};

use super::ExtractOptions;
use super::folders::FolderMetadata;
use super::log::Log;
use super::maker::Maker;
use super::plan::{LateLink, Plan};
use super::renaming::Renamer;
use super::scheduler::Scheduler;
use super::state::RestoreState;
use super::streams::StreamFile;
use super::strip::{Stripped, Stripper};
use super::sweep::Sweep;
use crate::Result;
use crate::archive::read::{Names, Outcome, Piece};
use crate::archive::{Resources, SizeBudget};
use crate::error::ActionContext;
use crate::format::entry::{Entry, EntryKind};
use crate::format::group::retain_names;
use crate::format::path::depth;
use crate::report::{Warning, WarningKind};
use crate::select::{Selection, Selector};
use crate::workers::Workers;

/// A file, its copy, the folders of both, and one on the way to another. The file that is there already may be open too.
const DESCRIPTORS_PER_THREAD: usize = 6;

/// What to restore, where, and how.
pub struct Extraction<'a> {
    pub selection: &'a Selection,
    /// The same, ready to match paths of the archive.
    pub selector: &'a Selector,
    pub folder: &'a Path,
    pub options: &'a ExtractOptions,
    pub resources: &'a Resources,
    pub max_size: Option<u64>,
    /// The file for nameless streams.
    pub stream_name: &'a [u8],
    /// Who may read the archive, if not everyone may. The streams' file gets no wider access.
    pub access: Option<Access>,
}

pub struct Restorer<'a> {
    extraction: &'a Extraction<'a>,
    plan: &'a Plan,
    /// Started by the first piece, so that an input that is no archive leaves no folder behind.
    scheduler: Option<Scheduler>,
    stripper: Stripper,
    renamer: Renamer,
    /// Whether the last group has a name in the shape of a short alias. It must be made before the next group, or the
    /// disk may give that name to one of those.
    is_last_short: bool,
    streams: Option<StreamFile>,
    is_in_stream: bool,
    /// How many groups the reader has begun.
    groups_begun: usize,
    /// The plan's late links that are still to be made.
    late_links: &'a [LateLink],
    /// Set if what the archive lacks is to be deleted, and that is known.
    sweep: Option<Sweep>,
}

impl<'a> Restorer<'a> {
    pub fn new(extraction: &'a Extraction<'a>, plan: &'a Plan) -> Self {
        let ExtractOptions { strip_components, overwrite, .. } = *extraction.options;
        Self {
            extraction,
            plan,
            scheduler: None,
            stripper: Stripper::new(strip_components, overwrite),
            renamer: Renamer::none(),
            is_last_short: false,
            streams: None,
            is_in_stream: false,
            groups_begun: 0,
            late_links: &plan.late_links,
            sweep: None,
        }
    }

    pub fn with_sweep(self, mut sweep: Option<Sweep>) -> Self {
        let Extraction { selector, options, folder, .. } = self.extraction;
        // A backup of `/etc` lacks `/usr` and `/home`.
        let is_root = || folder.canonicalize().is_ok_and(|folder| folder.parent().is_none());
        if let Some(sweep) = &mut sweep
            && selector.has_dot()
            && options.strip_components == 0
            && !is_root()
        {
            sweep.add_folder(Arc::default(), Arc::default());
        }
        Self { sweep, ..self }
    }

    pub fn take(&mut self, piece: Piece) -> Result<()> {
        match piece {
            Piece::Begin(group) => {
                self.make_late_links()?;
                self.groups_begun += 1;
                self.begin(group)
            }
            piece if self.is_in_stream => {
                self.is_in_stream = !matches!(piece, Piece::End(_));
                let Some(mut streams) = self.streams.take() else { return Ok(()) };
                let taken = self.with_maker(|maker| streams.take(&piece, maker));
                self.streams = Some(streams);
                taken?
            }
            piece => self.scheduler()?.take(piece),
        }
    }

    /// Makes the plan's links that follow the groups so far. No group may be open.
    pub fn make_late_links(&mut self) -> Result<()> {
        while let [link, later @ ..] = self.late_links
            && link.groups_before <= self.groups_begun
        {
            self.late_links = later;
            self.begin(vec![link.entry.clone()])?;
            self.take(Piece::End(Outcome::Whole))?;
        }
        Ok(())
    }

    fn scheduler(&mut self) -> Result<&mut Scheduler> {
        let scheduler = match self.scheduler.take() {
            Some(scheduler) => scheduler,
            None => self.start()?,
        };
        Ok(self.scheduler.insert(scheduler))
    }

    fn start(&mut self) -> Result<Scheduler> {
        let Extraction { folder, options, resources, max_size, stream_name, .. } = *self.extraction;
        let threads = threads_with_descriptors(resources.workers.threads(), DESCRIPTORS_PER_THREAD);
        let is_fewer = threads < resources.workers.threads();
        let workers = if is_fewer { &Workers::new(threads) } else { &resources.workers };

        let budget = SizeBudget::new(max_size);
        let state = RestoreState::open(folder, options, threads, resources.memory, budget);
        let mut state = state.at("use the folder", &name_bytes(folder))?;
        self.renamer = Renamer::for_folder(&state.top, options.is_dry_run);
        for path in &self.plan.in_doubt {
            if let Some(path) =
                if path.is_empty() { Some(stream_name) } else { self.stripper.rest(path) }
            {
                state.in_doubt.insert(&self.renamer.on_disk(path, None));
            }
        }
        self.follow_linked_folders(&mut state);
        let scheduler = Scheduler::new(Arc::new(state), workers, resources);

        self.plan.arrivals.iter().for_each(|path| self.stripper.reserve(path));
        let plan = self.plan;
        scheduler.makers.with(|maker| {
            for folder in plan.parents.iter().filter_map(|f| self.folder_on_disk(f)) {
                maker.destination.offer_folder(folder);
            }
            let late_folders = plan.late_folders.iter().filter(|_| !options.is_dry_run);
            for folder in late_folders.filter_map(|f| self.folder_on_disk(f)) {
                // An existing read-only folder must be made writable before its files come. Any
                // error is reported when the folder's own entry comes.
                let _ = maker.destination.make_folder(&folder);
            }
        });
        Ok(scheduler)
    }

    /// Opens the user's symlinks that stand for folders of the plan, before anything is made.
    fn follow_linked_folders(&mut self, state: &mut RestoreState) {
        for path in self.plan.folders.iter().filter_map(|path| self.stripper.rest(path)) {
            let path = self.renamer.on_disk(path, None);
            let link = self.extraction.folder.join(name_path(&path));
            if let Some(Ok(folder)) = link.is_symlink().then(|| Dir::open(&link)) {
                state.note_acl(&folder, b".");
                self.sweep.iter_mut().for_each(|sweep| sweep.spare(&folder));
                state.linked_folders.insert(path, folder);
            }
        }
    }

    /// Tells the sweep of a group's `names` on the disk, and has it make way for them. `stored` is the path of the
    /// first in the archive.
    fn note_wanted(&mut self, names: &[Entry], stored: Option<Arc<[u8]>>) -> Result<()> {
        let (Some(sweep), Some(scheduler)) = (&mut self.sweep, &self.scheduler) else {
            return Ok(());
        };
        let state = &scheduler.makers.state;
        for Entry { path, kind, .. } in names {
            if *kind == EntryKind::Directory {
                sweep.add_folder(Arc::clone(path), stored.clone().unwrap_or_default());
            } else if state.options.overwrite
                && !kind.is_device()
                && sweep.make_way(path, self.extraction, state)?
            {
                state.made().cleared.insert(path);
            }
            sweep.add_wanted(path);
        }
        self.extraction.resources.memory.check(sweep.memory_used)
    }

    /// Only a whole archive shows what it lacks.
    fn sweep(&mut self, is_whole: bool) -> Result<()> {
        let (Extraction { options, resources, .. }, Some(scheduler)) =
            (self.extraction, &self.scheduler)
        else {
            return Ok(());
        };
        let is_whole = is_whole
            && !scheduler.reporter.has_failed()
            && resources.monitor.summary().damage().is_none();
        match &self.sweep {
            Some(sweep) if is_whole => return sweep.run(self.extraction, &scheduler.makers.state),
            _ if options.deletes => {
                let reason =
                    "what it lacks is not deleted, since not all of it could be read and restored";
                resources.monitor.warn(Warning::loss(
                    WarningKind::MaybeOutdated,
                    b"the archive",
                    reason,
                ));
            }
            _ => {}
        }
        Ok(())
    }

    /// A new name is reported only when something is made under it.
    fn folder_on_disk(&mut self, folder: &Entry) -> Option<Entry> {
        let mut folder = self.stripper.strip_folder(folder)?;
        self.renamer.rename(&mut folder, None);
        Some(folder)
    }

    /// Does `work` on this thread, and reports what it logs.
    fn with_maker<T>(&mut self, work: impl FnOnce(&mut Maker) -> T) -> Result<T> {
        let scheduler = self.scheduler()?;
        let (result, log) =
            scheduler.makers.with(|maker| (work(maker), std::mem::take(maker.log())));
        scheduler.reporter.report(log);
        Ok(result)
    }

    fn begin(&mut self, group: Vec<Entry>) -> Result<()> {
        self.scheduler()?;
        self.extraction.resources.monitor.check_cancelled()?;
        // A pipe also gives the folders above the members, and all that a member might match.
        let selector = self.extraction.selector;
        let is_member = |entry: &Entry| selector.rank(&entry.path).is_some();
        match group[0].kind {
            EntryKind::Directory if !is_member(&group[0]) => self.offer(&group[0]),
            EntryKind::Stream if is_member(&group[0]) => self.begin_stream(),
            _ => self.begin_named(retain_names(group, |entry| is_member(entry))),
        }
    }

    fn offer(&mut self, folder: &Entry) -> Result<()> {
        let Some(folder) = self.folder_on_disk(folder) else { return Ok(()) };
        self.with_maker(|maker| {
            maker.destination.offer_folder(folder);
            maker.destination.check_memory()
        })?
    }

    fn begin_stream(&mut self) -> Result<()> {
        self.is_in_stream = true;
        if self.streams.is_none() {
            self.scheduler()?.drain()?;
            let (name, access) = (self.extraction.stream_name, self.extraction.access.clone());
            let mut log = Log::default();
            let name = self.renamer.on_disk(name, Some(&mut log));
            self.scheduler()?.reporter.report(log);
            self.sweep.iter_mut().for_each(|sweep| sweep.add_wanted(&name));
            self.streams = Some(self.with_maker(|maker| StreamFile::create(&name, access, maker))?);
        }
        Ok(())
    }

    fn begin_named(&mut self, group: Vec<Entry>) -> Result<()> {
        let (mut log, stored) =
            (Log::default(), group.first().map(|first| Arc::clone(&first.path)));
        let mut names = retain_names(group, |entry| match self.stripper.strip(entry) {
            Stripped::Kept => true,
            Stripped::Away => false,
            Stripped::Clash if self.extraction.options.overwrite => {
                let reason = "without its first parts, it replaces another member";
                log.warn(Warning::loss(WarningKind::Path, &entry.path, reason));
                true
            }
            Stripped::Clash => {
                log.attempt::<()>(&entry.path, Err(io::ErrorKind::AlreadyExists.into()));
                false
            }
        });
        let is_short = names.iter().any(|entry| self.renamer.must_ask_disk(&entry.path));
        if std::mem::replace(&mut self.is_last_short, is_short) || is_short {
            self.scheduler()?.drain()?;
        }
        names.iter_mut().for_each(|entry| self.renamer.rename(entry, Some(&mut log)));
        self.note_wanted(&names, stored)?;
        self.scheduler()?.begin(names, log);
        self.extraction.resources.memory.check(self.renamer.memory_used)
    }

    /// `read` is the result of reading the archive. Whatever is whole gets its name and its
    /// metadata even after an error. If `names` are lost, folders without an entry stay closed to
    /// others.
    pub fn finish(mut self, read: Result<()>, names: Names) -> Result<()> {
        if self.scheduler.is_none() && read.is_err() {
            return read;
        }
        let read = read.and(self.scheduler()?.drain());
        let unfinished = self.scheduler()?.give_up_open();
        let stripped = |(path, outcome): &(Arc<[u8]>, Outcome)| {
            Some((Arc::from(self.renamer.on_disk(self.stripper.rest(path)?, None)), *outcome))
        };
        let mut outdated = Vec::from_iter(self.plan.outdated.iter().filter_map(stripped));
        if let Some(error) = read.as_ref().err().filter(|error| error.is_bad_archive()) {
            outdated.extend(unfinished.into_iter().map(|name| (name.path, Outcome::after(error))));
        }
        if read.is_err() {
            // Dropped before the folders get their times, which removing a temporary name would
            // change.
            self.streams = None;
        }
        let streams = self.streams.take();
        self.with_maker(|maker| {
            if let Some(streams) = streams {
                streams.commit(maker);
            }
            maker.correct_symlinks();
            for (path, outcome) in outdated {
                if maker.destination.has_made(&path) {
                    maker.log().outdated(path, outcome);
                }
            }
        })?;
        self.plan
            .warnings
            .iter()
            .for_each(|warning| self.extraction.resources.monitor.warn(warning.clone()));
        if !self.extraction.options.overwrite && self.plan.in_doubt.len() > self.plan.outdated.len()
        {
            self.extraction.resources.monitor.warn(Warning::maybe_outdated());
        }
        let saw_all_names = read.is_ok() && names == Names::Complete;
        let swept = self.sweep(saw_all_names);
        let Some(mut scheduler) = self.scheduler.take() else { return read };
        if !self.extraction.options.is_dry_run {
            finish_folders(&mut scheduler, saw_all_names);
        }
        read.and(swept).and(scheduler.reporter.into_result())
    }
}

/// Gives the folders their metadata, the deepest first.
fn finish_folders(scheduler: &mut Scheduler, saw_all_names: bool) {
    struct Folder {
        path: Arc<[u8]>,
        metadata: FolderMetadata,
        log: Log,
    }
    let folders = scheduler.makers.with(|maker| maker.destination.take_folders());
    let mut by_depth =
        Vec::from_iter(folders.into_iter().map(|(path, metadata)| {
            (depth(&path), Folder { path, metadata, log: Log::default() })
        }));
    by_depth
        .sort_unstable_by(|(a_depth, a), (b_depth, b)| (b_depth, &b.path).cmp(&(a_depth, &a.path)));
    scheduler.level_by_level(&mut by_depth, |maker, folder| {
        maker.finish_folder(&folder.path, &folder.metadata, saw_all_names);
        folder.log = std::mem::take(maker.log());
    });
    for (_, folder) in by_depth {
        scheduler.reporter.report(folder.log);
    }
}
