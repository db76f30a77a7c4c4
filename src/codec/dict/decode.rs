//! Each rank costs one copy of a fixed size from a padded table. The next copy overwrites the
//! excess.

use super::{MAX_ENTRIES, MAX_LENGTH, short_ranks};
use crate::codec::{Coded, Corrupt, buffer};

const WRONG_SIZE: Corrupt = Corrupt("ranks give the wrong number of bytes");

pub fn decode(coded: Coded) -> Result<Vec<u8>, Corrupt> {
    if !coded.head.is_empty() {
        return Err(Corrupt("a head where none belongs"));
    }
    let size = coded.size;
    let [lengths, strings, ranks] = coded.into_parts()?;
    if lengths.len() > MAX_ENTRIES || strings.len() > size {
        return Err(Corrupt("a dictionary is too large"));
    }
    let locations = locations(&lengths, strings.len())?;
    if locations.is_empty() {
        return if ranks.len() == size { Ok(ranks.into_owned()) } else { Err(WRONG_SIZE) };
    }
    let strings = [&strings[..], &[0; MAX_LENGTH]].concat();
    let short = short_ranks(locations.len());

    let mut raw = buffer::zeroed(size + MAX_LENGTH);
    let (mut next, mut end) = (0, 0);
    while next < ranks.len() && end < size {
        let first = usize::from(ranks[next]);
        // A missing second byte gives a rank that no table has.
        let second = ranks.get(next + 1).map_or(MAX_ENTRIES, |&byte| byte.into());
        let is_long = first >= short;
        // For a long rank this is `short + 256 * (first - short) + second`, without a branch.
        let rank = first + usize::from(is_long) * (255 * first.saturating_sub(short) + second);
        let location =
            *locations.get(rank).ok_or(Corrupt("a rank is cut short or has no entry"))?;
        let (start, length) = (location as usize >> 8, usize::from(location as u8));
        raw[end..end + MAX_LENGTH].copy_from_slice(&strings[start..start + MAX_LENGTH]);
        (next, end) = (next + 1 + usize::from(is_long), end + length);
    }
    raw.truncate(size);
    if next == ranks.len() && end == size { Ok(raw) } else { Err(WRONG_SIZE) }
}

/// `start << 8 | length` for each entry.
fn locations(lengths: &[u8], total: usize) -> Result<Vec<u32>, Corrupt> {
    if lengths.iter().any(|&length| !(1..=MAX_LENGTH).contains(&length.into())) {
        return Err(Corrupt("an entry is empty or too long"));
    }
    if lengths.iter().map(|&length| usize::from(length)).sum::<usize>() != total {
        return Err(Corrupt("the entries' lengths do not add up"));
    }
    let mut end = 0;
    let location = |&length| {
        let start = end;
        end += u32::from(length);
        start << 8 | u32::from(length)
    };
    Ok(lengths.iter().map(location).collect())
}
