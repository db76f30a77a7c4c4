//! Turns a reader's events into files: claims each group's names, and writes its content.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::content::NewFile;
use super::destination::Destination;
use super::maker::Maker;
use super::metadata::Metadata;
use super::plan::Plan;
use super::strip::{Stripped, Stripper};
use super::trouble::Trouble;
use super::{RestoreOptions, stream_name};
use crate::archive::observer::Warning;
use crate::archive::player::{Event, Events, Outcome};
use crate::error::Context;
use crate::format::entry::{Entry, EntryKind, retain_names};
use crate::os::name_bytes;
use crate::os::source::Source;
use crate::tree::PathSet;
use crate::tree::access::{Access, PRIVATE, Sources};
use crate::tree::members::Members;
use crate::{ReadOptions, Result};

/// What to restore, where, and how.
pub struct Job<'a> {
    pub members: &'a Arc<Members>,
    pub folder: &'a Path,
    pub options: &'a RestoreOptions,
    pub reading: &'a ReadOptions,
    /// The archive's, if not everyone may read it.
    pub access: Option<Access>,
}

impl Job<'_> {
    pub fn run(&self, events: &mut dyn Events, plan: &Plan) -> Result<()> {
        // What is no archive at all makes no folder.
        let first = events.next_event()?;
        let mut restorer = Restorer::new(self)?;
        restorer.prepare(plan);
        let played = first.map_or(Ok(()), |event| restorer.play(event)).and_then(|()| {
            while let Some(event) = events.next_event()? {
                restorer.play(event)?;
            }
            Ok(())
        });
        restorer.finish(plan, played)
    }
}

/// All of an archive's nameless streams go into one file.
enum Streams {
    None,
    Paused(NewFile),
    /// The file is being written, or has been given up.
    Taken,
}

struct Restorer<'a> {
    job: &'a Job<'a>,
    maker: Maker<'a>,
    /// The names of the open group that will be made.
    group: Vec<Entry>,
    file: Option<NewFile>,
    streams: Streams,
    stripper: Stripper,
    has_lost_names: bool,
    /// The paths of which it has been said that an older version was restored.
    reported: PathSet,
}

impl<'a> Restorer<'a> {
    fn new(job: &'a Job<'a>) -> Result<Self> {
        let Job { folder, options, reading, .. } = *job;
        let (observer, memory) = (&*reading.resources.observer, reading.resources.memory());
        let destination = Destination::open(folder, options.overwrite, memory, observer);
        let maker = Maker {
            destination: destination.at("use the folder", name_bytes(folder))?,
            metadata: Metadata::new(options, observer),
            trouble: Trouble::new(observer),
            observer,
            makes_devices: options.devices,
            budget: reading.size_budget(),
        };
        Ok(Self {
            job,
            maker,
            group: Vec::new(),
            file: None,
            streams: Streams::None,
            stripper: Stripper::new(options.strip_components, options.overwrite),
            has_lost_names: false,
            reported: PathSet::default(),
        })
    }

    fn prepare(&mut self, plan: &Plan) {
        for path in &plan.in_doubt {
            let stream = path.is_empty().then(|| stream_name(&self.job.options.archive));
            if let Some(path) = stream.as_deref().or(self.stripper.rest(path)) {
                self.maker.destination.in_doubt.insert(path);
            }
        }
        plan.arrivals.iter().for_each(|path| self.stripper.reserve(path));
        plan.parents.iter().for_each(|folder| self.offer(folder));
        for folder in
            plan.late_folders.iter().filter_map(|folder| self.stripper.strip_folder(folder))
        {
            // This opens a read-only folder in time. Its own turn reports any trouble.
            let _ = self.maker.destination.make_folder(&folder);
        }
    }

    fn offer(&mut self, folder: &Entry) {
        if let Some(folder) = self.stripper.strip_folder(folder) {
            self.maker.destination.offer_folder(folder);
        }
    }

    fn play(&mut self, event: Event<'_>) -> Result<()> {
        match event {
            Event::Begin(group) => self.begin(group),
            Event::Data(data) if self.file.is_some() => {
                self.maker.budget.spend(data.len() as u64)?;
                self.write(data);
            }
            Event::Hole(size) if self.file.is_some() => {
                self.maker.budget.spend(size)?;
                self.file.iter_mut().for_each(|file| file.skip(size));
            }
            Event::End(outcome) => self.end(outcome)?,
            Event::Damage(error) => self.maker.observer.damage(&error),
            Event::NamesLost => self.has_lost_names = true,
            _ => {}
        }
        self.maker.destination.check_memory()
    }

    fn begin(&mut self, group: Vec<Entry>) {
        // A pipe also gives the folders above the members, and all that a member might match.
        let is_member = |entry: &Entry| self.job.members.rank(&entry.path).is_some();
        match group[0].kind {
            EntryKind::Directory if !is_member(&group[0]) => self.offer(&group[0]),
            EntryKind::Stream if is_member(&group[0]) => self.begin_stream(),
            _ => self.begin_named(retain_names(group, |entry| is_member(entry))),
        }
    }

    fn begin_named(&mut self, group: Vec<Entry>) {
        let is_symlink = matches!(group.first().map(Entry::kind), Some(EntryKind::Symlink(_)));
        self.group = retain_names(group, |entry| {
            let claimed = match self.stripper.strip(entry) {
                Stripped::Away => return false,
                Stripped::OntoAnother if !self.job.options.overwrite => {
                    Err(io::ErrorKind::AlreadyExists.into())
                }
                Stripped::OntoAnother => {
                    let reason = "without its first parts, it replaces another member";
                    self.maker.observer.warn(Warning::new(&entry.path, reason));
                    self.maker.destination.claim(&entry.path, is_symlink)
                }
                Stripped::Fine if entry.kind == EntryKind::Directory => return true,
                Stripped::Fine => self.maker.destination.claim(&entry.path, is_symlink),
            };
            self.maker.trouble.attempt(&entry.path, claimed).is_some()
        });
        self.open_file(None);
    }

    /// Starts the content in the folder of the group's first name, with what `earlier` was given. A
    /// name whose disk is read-only or full is dropped, and does not cost the others their content.
    fn open_file(&mut self, earlier: Option<NewFile>) {
        while let Some(first) = self.group.first().filter(|first| first.kind.has_content()) {
            let mut file = self.maker.destination.new_file(&first.path, PRIVATE);
            if let Some(earlier) = &earlier {
                file = file.and_then(|file| earlier.move_to(file));
            }
            match file {
                Ok(file) => {
                    self.file = Some(file);
                    return;
                }
                Err(error) => self.drop_first_name(error),
            }
        }
    }

    fn drop_first_name(&mut self, error: io::Error) {
        let path = self.group[0].path.clone();
        self.maker.trouble.attempt::<()>(&path, Err(error));
        self.group = retain_names(std::mem::take(&mut self.group), |entry| entry.path != path);
    }

    fn write(&mut self, data: &[u8]) {
        while let Some(Err(error)) = self.file.as_mut().map(|file| file.write(data)) {
            let earlier = self.file.take();
            self.drop_first_name(error);
            self.open_file(earlier);
        }
    }

    fn stream_entry(&self) -> Entry {
        Entry::new(stream_name(&self.job.options.archive), EntryKind::Stream)
    }

    fn begin_stream(&mut self) {
        let entry = self.stream_entry();
        match std::mem::replace(&mut self.streams, Streams::Taken) {
            Streams::None => {
                let file = self.new_stream_file(&entry.path);
                self.file = self.maker.trouble.attempt(&entry.path, file);
            }
            Streams::Paused(file) => self.file = Some(file),
            Streams::Taken => {}
        }
        self.group.extend(self.file.is_some().then_some(entry));
    }

    /// A stream has no mode, so it shows no more than the archive, or the file that it replaces.
    fn new_stream_file(&mut self, name: &[u8]) -> io::Result<NewFile> {
        let destination = &mut self.maker.destination;
        destination.claim(name, false)?;
        let replaced = Access::of(&Source::inside(&destination.parent(name)?, name)).ok().flatten();
        let sources = Sources { content: self.job.access.clone(), replaced };
        let file = destination.new_file(name, sources.first_mode())?;
        sources.apply(file.file());
        Ok(file)
    }

    fn commit_streams(&mut self) {
        let Streams::Paused(file) = std::mem::replace(&mut self.streams, Streams::Taken) else {
            return;
        };
        let (entry, size) = (self.stream_entry(), file.size());
        let destination = &mut self.maker.destination;
        // An entry of the same name is no older version of the stream.
        let committed = match destination.has_made(&entry.path) {
            true => Err(io::Error::other("a file has this name too; `cz cat` gives the stream")),
            false => file.finish().and_then(|pending| destination.commit(&pending, &entry.path)),
        };
        self.maker.trouble.conclude(&entry, size, committed);
    }

    fn end(&mut self, outcome: Outcome) -> Result<()> {
        if outcome == Outcome::Whole {
            // This makes a hole at the end, which a limit on sizes may refuse.
            self.write(&[]);
        }
        let (group, file) = (std::mem::take(&mut self.group), self.file.take());
        match (outcome, group.first().map(|first| &first.kind)) {
            (Outcome::Lost | Outcome::TooNew, _) => {
                group.iter().for_each(|entry| self.report_loss(&entry.path, outcome));
            }
            (Outcome::Withdrawn, _) | (_, None) => {}
            (_, Some(EntryKind::Stream)) => {
                self.streams = file.map_or(Streams::Taken, Streams::Paused);
            }
            _ => {
                let finish = |file: NewFile| {
                    let size = file.size();
                    file.finish().map(|pending| (pending, size))
                };
                let original = file.map(finish).transpose().at("write", &group[0].path)?;
                self.maker.make(&group, original)?;
            }
        }
        Ok(())
    }

    fn report_loss(&mut self, path: &[u8], outcome: Outcome) {
        let mut warning = Warning::lost(path, outcome);
        if self.maker.destination.has_made(path) {
            let reason = format_args!("{}; an older version was restored", warning.reason());
            warning = Warning::new(path, reason);
            self.reported.insert(path);
        }
        self.maker.observer.lose(warning);
    }

    fn finish(mut self, plan: &Plan, played: Result<()>) -> Result<()> {
        let mut outdated =
            Vec::from_iter(plan.outdated.iter().filter_map(|(path, outcome)| {
                Some((Arc::from(self.stripper.rest(path)?), *outcome))
            }));
        match &played {
            Ok(()) => self.commit_streams(),
            Err(error) if error.is_bad_archive() => {
                let open = self.group.iter().map(|name| (name.path.clone(), Outcome::after(error)));
                outdated.extend(open);
            }
            Err(_) => {}
        }
        for (path, outcome) in outdated {
            if self.maker.destination.has_made(&path) && !self.reported.contains(&path) {
                self.report_loss(&path, outcome);
            }
        }
        if !self.job.options.overwrite && plan.in_doubt.len() > plan.outdated.len() {
            self.maker.observer.caution(Warning::in_doubt());
        }
        // Removing their temporary names would move the folders' times.
        (self.file, self.streams) = (None, Streams::Taken);
        self.maker.finish_folders(played.is_ok() && !self.has_lost_names);
        played.and(self.maker.trouble.verdict())
    }
}
