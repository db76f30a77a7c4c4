//! Corrects the predicted description of a dynamic block's codes.

use super::{BAD_CORRECTION, Expected, Number};
use crate::codec::Corrupt;
use crate::codec::flag::Flag;
use crate::codec::inflate::format::*;
use crate::codec::inflate::lengths::predict_lengths;
use crate::codec::range::BitCoder;

/// For one of a block's three codes.
#[derive(Clone)]
struct LengthsModel {
    count: Expected,
    /// By whether the last such code had the predicted lengths.
    are_right: [Flag; 2],
    were_right: bool,
    /// By how often the symbol occurs, up to 3, and by whether the length before was the predicted.
    is_right: [[Flag; 2]; 4],
    is_as_before: [Flag; 4],
    is_longer: [Flag; 4],
    difference: [Number; 2],
}

impl LengthsModel {
    const NEW: Self = Self {
        count: Expected::NEW,
        are_right: [Flag::NEW; _],
        were_right: true,
        is_right: [[Flag::NEW; _]; _],
        is_as_before: [Flag::NEW; _],
        is_longer: [Flag::NEW; _],
        difference: [Number::NEW; _],
    };

    /// Codes the lengths that a block writes for symbols with these `counts`, in the `order` in
    /// which it writes them. It writes at least `least`.
    fn code(
        &mut self,
        coder: &mut impl BitCoder,
        counts: &[u32],
        order: impl Fn(usize) -> usize,
        (least, max_len): (usize, usize),
        actual: &[u8],
    ) -> Result<Vec<u8>, Corrupt> {
        let by_symbol = predict_lengths(counts, max_len);
        let mut lengths = Vec::from_iter((0..counts.len()).map(|i| by_symbol[order(i)]));
        let expected = lengths.iter().rposition(|&len| len > 0).map_or(0, |last| last + 1);
        let count = self.count.code(coder, expected.max(least), actual.len());
        if !(least..=counts.len()).contains(&count) {
            return Err(BAD_CORRECTION);
        }
        lengths.truncate(count);
        self.were_right =
            self.are_right[usize::from(self.were_right)].code(coder, lengths == actual);
        if self.were_right {
            return Ok(lengths);
        }
        let (mut before, mut was_right) = (0, true);
        for (i, slot) in lengths.iter_mut().enumerate() {
            let (predicted, len) =
                (usize::from(*slot), usize::from(actual.get(i).copied().unwrap_or(0)));
            let rarity = counts[order(i)].min(3) as usize;
            was_right = self.is_right[rarity][usize::from(was_right)].code(coder, len == predicted);
            before = if was_right {
                predicted
            } else if before != predicted && self.is_as_before[rarity].code(coder, len == before) {
                before
            } else {
                let is_longer = self.is_longer[rarity].code(coder, len > predicted);
                let numbers = &mut self.difference[usize::from(predicted > 0)];
                let difference = 1 + numbers.code(coder, len.abs_diff(predicted).wrapping_sub(1));
                if is_longer { predicted + difference } else { predicted.wrapping_sub(difference) }
            };
            *slot = if before <= max_len { before as u8 } else { return Err(BAD_CORRECTION) };
        }
        Ok(lengths)
    }
}

#[derive(Clone)]
pub struct CodesModel {
    /// For the literals, the distances, and the symbols that describe those.
    lengths: [LengthsModel; 3],
    /// For each kind of repeat, by whether all that it could cover lies in one code.
    is_used: [[Flag; 2]; 3],
    shortfall: [Expected; 2],
}

impl CodesModel {
    pub const NEW: Self = Self {
        lengths: [LengthsModel::NEW; _],
        is_used: [[Flag::NEW; _]; _],
        shortfall: [Expected::NEW; _],
    };

    pub fn code(
        &mut self,
        coder: &mut impl BitCoder,
        tokens: &[Token],
        codes: &mut Codes,
    ) -> Result<(), Corrupt> {
        let (mut literals, mut distances) = ([0; LITERAL_SYMBOLS], [0; DISTANCE_SYMBOLS]);
        literals[END_OF_BLOCK] = 1;
        for token in tokens {
            if token.is_match() {
                literals[Symbol::of_length(token.len.into()).symbol] += 1;
                distances[Symbol::of_distance(token.value.into()).symbol] += 1;
            } else {
                literals[usize::from(token.value)] += 1;
            }
        }
        let (actual, in_order) = (codes.split(), |i| i);
        let literals = self.lengths[0].code(
            coder,
            &literals,
            in_order,
            (END_OF_BLOCK + 1, MAX_CODE_LEN),
            actual.0,
        )?;
        let distances =
            self.lengths[1].code(coder, &distances, in_order, (1, MAX_CODE_LEN), actual.1)?;
        (codes.literal_count, codes.lengths) = (literals.len(), [literals, distances].concat());
        codes.runs = self.runs(coder, codes)?;

        let mut counts = [0; LENGTH_ORDER.len()];
        codes.runs.iter().for_each(|&(symbol, _)| counts[usize::from(symbol)] += 1);
        let actual =
            &LENGTH_ORDER.map(|symbol| codes.run_lengths[symbol])[..codes.run_length_count];
        let lengths = self.lengths[2].code(
            coder,
            &counts,
            |i| LENGTH_ORDER[i],
            (4, MAX_LENGTH_CODE_LEN),
            actual,
        )?;
        (codes.run_length_count, codes.run_lengths) = (lengths.len(), [0; _]);
        LENGTH_ORDER
            .into_iter()
            .zip(lengths)
            .for_each(|(symbol, len)| codes.run_lengths[symbol] = len);
        Ok(())
    }

    /// Wherever a repeat could stand, codes whether it does, and by how much it is shorter than it
    /// could be.
    fn runs(&mut self, coder: &mut impl BitCoder, codes: &Codes) -> Result<Vec<(u8, u8)>, Corrupt> {
        let (lengths, mut runs, mut at) = (&codes.lengths, Vec::new(), 0);
        while let Some(&len) = lengths.get(at) {
            let (symbol, count) = codes.runs.get(runs.len()).copied().unwrap_or_default();
            let equal = lengths[at..].iter().take_while(|&&next| next == len).count();
            let repeats = [
                (Repeat::MANY_ZEROS, len == 0),
                (Repeat::FEW_ZEROS, len == 0),
                (Repeat::LAST, at > 0 && lengths[at - 1] == len),
            ];
            let mut run = (len, 1);
            for (flags, (repeat, fits)) in self.is_used.iter_mut().zip(repeats) {
                let most = equal.min(repeat.most());
                let crosses = usize::from((at..at + most).contains(&codes.literal_count));
                if fits
                    && most >= repeat.least
                    && flags[crosses].code(coder, symbol == repeat.symbol)
                {
                    let shortfall =
                        self.shortfall[crosses].code(coder, 0, most.wrapping_sub(count.into()));
                    if shortfall > most - repeat.least {
                        return Err(BAD_CORRECTION);
                    }
                    run = (repeat.symbol, (most - shortfall) as u8);
                    break;
                }
            }
            runs.push(run);
            at += usize::from(run.1);
        }
        Ok(runs)
    }
}
