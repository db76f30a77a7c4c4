//! Sorts the regions of a block into branches, so that a table or an array of floats can have a
//! chain of its own though it shares a block with other data.
//!
//! The head lists *runs*: each takes the next bytes of one part. The chooser says where the regions
//! are, so in a written chain the stage has one part, which is all of its input.

use super::wire::{Cursor, put_varint};
use super::{Codec, Coded, Corrupt, Encoded, Finds, Memory, buffer};

pub static CODEC: Codec = Codec {
    id: 20,
    name: "regions",
    variants: &[],
    encode: |raw, _| Encoded { head: head([(0, raw.len())]), parts: vec![raw.to_vec()] },
    decode: |coded, _| decode(coded),
    memory: |_, _| Memory::default(),
    branches: Some(|_, _, _| 0),
    finds: Finds::Nothing,
};

/// The head for these runs, each the index of a part and a length.
pub fn head(runs: impl IntoIterator<Item = (usize, usize)>) -> Vec<u8> {
    let mut head = Vec::new();
    for (part, len) in runs {
        put_varint(&mut head, part as u64);
        put_varint(&mut head, len as u64);
    }
    head
}

fn decode(Coded { head, parts, size, .. }: Coded<'_>) -> Result<Vec<u8>, Corrupt> {
    if parts.iter().map(|part| part.len() as u64).sum::<u64>() != size as u64 {
        return Err(Corrupt("regions of the wrong size"));
    }
    let mut parts = Vec::from_iter(parts.iter().map(|part| Cursor::new(part)));
    let (mut head, mut raw) = (Cursor::new(head), buffer::with_capacity(size));
    while !head.is_empty() {
        let part = parts.get_mut(head.size()?).ok_or(Corrupt("a run names no part"))?;
        raw.extend_from_slice(part.take(head.size()?)?);
    }
    parts.into_iter().try_for_each(Cursor::finish)?;
    Ok(raw)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::testing::{check_spec_examples, check_stage, decode_stage};

    #[test]
    fn passes_the_common_checks() {
        check_stage("regions");
        check_spec_examples(include_str!("../../spec/stages/regions.md"));
    }

    #[test]
    fn rejects_what_the_spec_lists() {
        let why = |runs: &[(usize, usize)], size| {
            let encoded = Encoded { head: head(runs.to_vec()), parts: vec![vec![0; 2], vec![1]] };
            decode_stage("regions", &encoded, size).unwrap_err().0
        };
        assert_eq!(why(&[(0, 2), (1, 1)], 4), "regions of the wrong size");
        assert_eq!(why(&[(0, 2), (2, 1)], 3), "a run names no part");
        assert_eq!(why(&[(0, 3)], 3), "a field runs past the end");
        assert_eq!(why(&[(0, 2)], 3), "bytes are left over");
    }
}
