//! Writes the name index of a segment that is laid out for random access.

use std::io::Write;

use super::Writer;
use super::job::pack_names;
use crate::Result;
use crate::archive::WRITE;
use crate::error::ActionContext;
use crate::format::frame::{FrameKind, PackedFrame};
use crate::format::names::{Mentions, write_pages};
use crate::format::records::Record;

impl<W: Write> Writer<W> {
    /// Takes the records of the next entries frame.
    pub(super) fn index_names(&mut self, records: &[Record]) -> Result<()> {
        if !self.options.chooser.random_access {
            return Ok(());
        }
        if self.mentions.is_none() {
            self.frames
                .write(&PackedFrame::plain(FrameKind::NAME_MARK, Vec::new()))
                .doing(WRITE)?;
        }
        let mentions = self.mentions.get_or_insert_with(Mentions::default);
        mentions.add_frame(records);
        self.resources.memory.check(mentions.memory)
    }

    /// To be called once the last entries frame of the segment has been written.
    pub(super) fn write_name_index(&mut self) -> Result<()> {
        let Some((pages, table)) =
            self.mentions.take().and_then(|all| write_pages(&all.into_rows()))
        else {
            return Ok(());
        };
        let pages = pages.into_iter().map(|page| (FrameKind::NAME_PAGE, page));
        for (kind, mut raw) in pages.chain([(FrameKind::NAME_TABLE, table)]) {
            self.resources.monitor.check_cancelled()?;
            self.frames.write(&pack_names(kind, &mut raw, &self.options)?).doing(WRITE)?;
        }
        Ok(())
    }
}
