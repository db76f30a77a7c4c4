//! An input that stays open, for any number of operations.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use super::Input;
use crate::archive::read::Reader;
use crate::archive::read::frames::Frames;
use crate::archive::read::open::Operation;
use crate::archive::{OnDamage, Resources};
use crate::report::Monitor;
use crate::source::SharedBytes;
use crate::{ReadOptions, Result, Summary};

pub struct OpenInput {
    pub reader: Reader<SharedBytes>,
    frames: Option<Frames<SharedBytes>>,
    path: PathBuf,
    file: Option<Arc<File>>,
    #[cfg(has_files)]
    folder: Option<Arc<crate::output::folder::Folder>>,
    seekable: Option<(SharedBytes, u64)>,
    options: ReadOptions,
    on_damage: OnDamage,
}

impl OpenInput {
    /// `operation` is one that browses. `max_size` is checked here, against the sum of all members. Counting the
    /// bytes as they are read would be wrong, since a member may be read many times.
    pub fn new(mut input: Input<'_>, operation: Operation) -> Result<(Self, Summary)> {
        let reader = input.open_for(operation, &[])?.into_reader();
        #[cfg(has_files)]
        let folder = input.folder.take();
        let Input { frames, path, file, seekable, mut options, on_damage, resources, .. } = input;
        reader.check_size(options.max_size)?;
        // The segments' keys are all that is needed from now on.
        resources.keyring.forget_keys();
        options.resources.keys.clear();
        Ok((
            Self {
                reader,
                frames,
                path,
                file,
                #[cfg(has_files)]
                folder,
                seekable,
                options,
                on_damage,
            },
            resources.monitor.summary(),
        ))
    }

    /// An input for one more operation, with a summary of its own. It locates no frame and asks for no key.
    pub fn input(&self) -> Input<'static> {
        let monitor = Monitor::new(self.options.resources.observer.clone());
        let resources = Resources { monitor, ..self.reader.resources().clone() };
        let mut frames = self.frames.clone();
        frames.iter_mut().for_each(|frames| frames.source.resources = resources.clone());
        Input {
            path: self.path.clone(),
            file: self.file.clone(),
            #[cfg(has_files)]
            folder: self.folder.clone(),
            seekable: self.seekable.clone(),
            on_damage: self.on_damage,
            frames,
            reader: Some(self.reader.with_resources(&resources)),
            ..Input::with_resources(io::empty(), &self.options, resources)
        }
    }
}
