//! Reading many members of an [`Archive`] one after the other.

use std::io::{self, BufRead};

use super::{Archive, Member};
use crate::Error;
use crate::archive::read::CursorContent;

impl Archive {
    /// Gives `visit` each of these members with its content, which is empty unless it is a file. If they are in
    /// the order of [`members`](Self::members), this is the fastest way to read many, and needs no cache:
    /// blocks are decoded ahead on all cores, and dropped once they are used.
    ///
    /// An error from a content wraps an [`Error`], and later members can still be read. An error from `visit`
    /// stops the reading, and is returned.
    ///
    /// ```
    /// # let bytes = cz::compress(b"rain", &cz::WriteOptions::new())?;
    /// let archive = cz::Archive::from_bytes(bytes, &cz::ReadOptions::new())?;
    /// let mut all = Vec::new();
    /// archive.read_each(&Vec::from_iter(archive.members()), |_, content| {
    ///     content.read_to_end(&mut all).map(drop)
    /// })?;
    /// assert_eq!(all, b"rain");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn read_each<'a, E: From<Error>>(
        &'a self,
        members: &[Member<'a>],
        mut visit: impl FnMut(Member<'a>, &mut dyn BufRead) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        if !members.iter().all(|member| member.is_of(self)) {
            return Err(Error::Invalid("a member is of another archive".into()).into());
        }
        let mut content = CursorContent::new(
            self.reader(),
            members.iter().filter_map(|member| member.content().ok()),
        )?;
        for &member in members {
            let Ok(group) = member.content() else {
                visit(member, &mut io::empty())?;
                continue;
            };
            content.start(group)?;
            visit(member, &mut content)?;
            content.skip_rest()?;
        }
        Ok(())
    }
}
