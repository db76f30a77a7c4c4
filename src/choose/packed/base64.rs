//! Codes a block that has runs of base64. What they hold is sorted, cut and coded like files.

use super::open::{Taken, kind_of, parts_of};
use super::{Nesting, Packed};
use crate::choose::{Choice, Chooser};
use crate::codec::base64::{self, Decoded};
use crate::codec::{Chain, MAX_DEPTH};
use crate::workers::Workers;

impl Chooser {
    /// `None` if no run could be taken out.
    pub(super) fn decode_base64(
        &self,
        block: &[u8],
        packed: &Packed,
        nesting: &mut Nesting,
        workers: &Workers,
    ) -> Choice {
        if packed.runs.is_empty()
            || self.avoids_late_stages
            || nesting.depth == MAX_DEPTH
            || nesting.room < block.len()
        {
            return None;
        }
        let decoded = Decoded::new(block, &packed.runs);
        let mut order = Vec::from_iter(0..decoded.contents.len());
        order.sort_by_cached_key(|&index| kind_of(&decoded.contents[index]));
        let (joined, starts) = decoded.join(&order);
        let is_large = !packed.is_small_input;
        let plans = self.plan_contents(
            &joined,
            order.iter().map(|&index| starts[index]).collect(),
            is_large,
        );
        let parts = parts_of(&joined, &plans);
        let script = decoded.proven_script(block, &starts, &parts).filter(|_| !parts.is_empty())?;
        let Decoded { head, rest, .. } = decoded;

        let rest_plan = self.plan_alone(&rest, block, is_large);
        let taken = Taken { head: &head, rest: (&rest, rest_plan), script: &script, parts, plans };
        self.encode_taken(
            Chain::of(&base64::CODEC),
            block.len(),
            taken,
            self.level,
            nesting,
            workers,
        )
    }
}
