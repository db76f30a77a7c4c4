//! Saying which snapshot has a member that the one at hand lacks.

use super::Input;
use crate::archive::read::open::Located;
use crate::select::Selector;
use crate::text::escape;
use crate::{Error, Result};

/// Each member that is sought is matched against every path of the history.
const MAX_SOUGHT: usize = 16;

/// A member that is sought in all snapshots.
struct Sought<'a> {
    text: &'a [u8],
    selector: Selector,
    /// How many paths of the current snapshot it matches.
    count: u64,
    last_snapshot: Option<u64>,
}

impl Input<'_> {
    /// Fails if a member of `selector` has matched nothing, and says which is the last snapshot that has it.
    pub(super) fn check_found(&self, selector: &Selector) -> Result<()> {
        let mut found = selector.check_found();
        if let Err(Error::NoSuchMember { members, description, snapshot }) = &mut found {
            // Whatever goes wrong here, the member is what the user has to hear of.
            for (member, number) in self.seek_in_history(members).unwrap_or_default() {
                *description += &format!("; {} is in snapshot {number}", escape(member));
                snapshot.get_or_insert(number);
            }
        }
        found
    }

    fn seek_in_history<'a>(&self, members: &'a [Vec<u8>]) -> Result<Vec<(&'a [u8], u64)>> {
        let located =
            self.frames.clone().map(|frames| Located::new(frames, self.options.at)).transpose()?;
        let Some(mut history) = located.and_then(|located| located.history) else {
            return Ok(Vec::new());
        };
        let mut all = Vec::new();
        for text in members.iter().take(MAX_SOUGHT) {
            all.push(Sought {
                text,
                selector: Selector::new([&text[..]])?,
                count: 0,
                last_snapshot: None,
            });
        }
        let last = history.finished().len().saturating_sub(1);
        history.for_each_change(0..=last, &[], |_, _, tree, changes| {
            for sought in &mut all {
                for (path, before) in
                    changes.iter().filter(|(path, _)| sought.selector.rank(path).is_some())
                {
                    sought.count += u64::from(tree.get(path).is_some());
                    sought.count = sought.count.saturating_sub(before.is_some().into());
                }
                if sought.count > 0 {
                    sought.last_snapshot = Some(tree.number);
                }
            }
            Ok(())
        })?;
        Ok(all
            .into_iter()
            .filter_map(|sought| Some((sought.text, sought.last_snapshot?)))
            .collect())
    }
}
