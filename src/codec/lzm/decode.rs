//! Decodes step after step, straight into the output, which is also the model's context.

use super::model::Model;
use super::steps::*;
use crate::codec::cpu::{per_cpu, prefetch};
use crate::codec::matching::copy::{TOO_FAR, copy_match};
use crate::codec::odds::{self, ChoiceDecoder, Search};
use crate::codec::{Corrupt, buffer};

per_cpu! {
    pub fn decode(stream: &[u8], size: usize) -> Result<Vec<u8>, Corrupt> {
        avx2 => { read(odds::avx2_search(), stream, size) }
        portable => { read(odds::portable_search, stream, size) }
    }
}

#[inline(always)]
fn read(search: impl Search, stream: &[u8], size: usize) -> Result<Vec<u8>, Corrupt> {
    let (mut model, mut decoder) = (Model::new(), ChoiceDecoder::new(stream, search));
    let (mut out, mut at, mut state) = (buffer::zeroed::<u8>(size), 0, START);
    while at < size && !decoder.range.is_overrun() {
        let context = StepContext::new(&out, at, &state);
        let kind = model.kind(&mut decoder, context, 0);
        if kind == LITERAL {
            out[at] = model.literals.code(&mut decoder, context, 0);
            at += 1;
            state = next_state(&state, 0, 0);
            continue;
        }
        let offset = match kind.checked_sub(FIRST_EXPLICIT) {
            None => state.offsets[kind - FIRST_RECENT],
            Some(range) => model.offset(&mut decoder, range, 1),
        };
        let from = at.checked_sub(offset as usize).ok_or(TOO_FAR)?;
        prefetch(&out, from);
        let len = model.length(&mut decoder, kind, context.phase, 1);
        copy_match(&mut out, from, at, len)?;
        at += len;
        state = next_state(&state, offset, len);
    }
    decoder.range.finish().map(|()| out)
}
