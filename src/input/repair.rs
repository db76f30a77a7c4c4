//! Repairing: heals an archive from its parity, and verifies the result before it gets its name.

use std::sync::Arc;

use cz_os::positional::PositionalFile;

use super::Input;
use crate::archive::keyring::Keyring;
use crate::archive::repair::{Healing, Unhealed, repair};
use crate::archive::{OnDamage, hints};
use crate::error::ActionContext;
use crate::output::WRITE;
use crate::source::{SourceCursor, ZeroBadSectors};
use crate::{Error, Output, Result, Summary};

/// An error names no more stripes than this.
const MAX_NAMED_STRIPES: usize = 20;

impl Input<'_> {
    /// Writes a cz archive again, with all damage healed that its parity can heal. The input must be
    /// able to seek, and `output` must be a new file or a new folder. The result is verified, and committed if it is whole.
    /// Without its key, only the stored bytes of a sealed one are verified.
    ///
    /// Otherwise the observer hears of the damage that remains, and this ends in
    /// [`Error::BeyondRepair`]. With [`salvage`](Self::salvage), the result is committed even so.
    pub fn repair(mut self, output: Output<'_>) -> Result<Summary> {
        let mut output = output.made_from(&self)?;
        self.hide_strays()?;
        let is_new = !output.is_appending();
        let joined = output
            .new_files()
            .filter(|_| is_new)
            .map(|files| tempfile::tempfile_in(&files.folder.path));
        let (joined, folder) = (joined.transpose().doing(WRITE)?, self.folder.take());
        let healed = joined.as_ref().or(output.new_file());
        let (Some(healed), Some((damaged, _))) = (healed, self.seekable.take()) else {
            return Err(Error::Invalid("repair works on files, not on pipes or devices".into()));
        };
        let healing =
            repair(SourceCursor::to_end(&ZeroBadSectors(damaged)), healed, &self.resources)?;

        let size = healed.metadata().doing(WRITE)?.len();
        let bytes = healed.try_clone().and_then(PositionalFile::beside).doing(WRITE)?;
        self.seekable = Some((Arc::new(bytes), size));
        self.file = None;
        // With parity, it may be an archive whose start has been overwritten.
        if healing.stripes == 0
            && let Some(hint) = hints::hint(&self.head(hints::HEAD_SIZE)?)
        {
            return Err(Error::NotAnArchive { hint });
        }
        let keeps_partial =
            std::mem::replace(&mut self.on_damage, OnDamage::Salvage) == OnDamage::Salvage;
        self.options.at = None;
        // No one is asked for a key, since a repair needs none.
        self.resources.keyring = Arc::new(Keyring::new(self.options.resources.keys.clone(), None));
        match self.verify_as(None, None) {
            Err(Error::NeedsKey { .. }) => self.check_stored()?,
            verified => verified.or_else(|error| self.report_damage(error))?,
        }

        let monitor = &self.resources.monitor;
        let remaining = match monitor.summary().damage() {
            Some(too_new) if !too_new.is_damage() && healing.unhealed.is_empty() => {
                Some(too_new.duplicate())
            }
            Some(_) => Some(Error::BeyondRepair { reason: explain(&healing) }),
            None => None,
        };
        match remaining {
            Some(error) if !keeps_partial => return Err(error),
            Some(error) if error.is_damage() => monitor.damage(&error),
            _ => {}
        }
        if let Some((files, (healed, _))) = output.new_files().zip(self.seekable.clone()) {
            files.split(healed, folder.as_deref(), &self.resources)?;
        }
        output.commit()?;
        let mut summary = monitor.summary().with_written(size);
        summary.rebuilt_shards = healing.healed as u64;
        Ok(summary)
    }
}

fn explain(healing: &Healing) -> String {
    let describe = |Unhealed { range, lost, parity }: &Unhealed| {
        let what = match lost {
            Some(lost) => format!("{lost} damaged shards, and intact parity for {parity}"),
            None => "lost the checksums of their shards".into(),
        };
        format!("bytes {} to {} have {what}", range.start, range.end)
    };
    let mut places = Vec::from_iter(healing.unhealed.iter().take(MAX_NAMED_STRIPES).map(describe));
    match (healing.stripes, healing.unhealed.len()) {
        (0, _) => places.push("it has no parity".into()),
        (_, 0) => places.push("no intact parity covers the damage".into()),
        (_, count) if count > places.len() => {
            places.push(format!("and {} more", count - places.len()))
        }
        _ => {}
    }
    places.join("; ")
}
