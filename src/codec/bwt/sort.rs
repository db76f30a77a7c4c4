//! Suffix sorting in plain Rust, for WebAssembly, where `libsais` would need a C compiler and a C library.
//!
//! This is induced sorting (SA-IS, by Nong, Zhang and Chan), which takes linear time on any input. A suffix
//! *rises* if it is smaller than the one after it, and otherwise *falls*. A *valley* is a rising suffix after a
//! falling one. Once the valleys are in order, one pass each way puts all others in order. The same two passes
//! sort the stretches from one valley to the next, and their ranks make a text of at most half the length,
//! whose suffixes are in the valleys' order.

/// A slot that has no suffix yet. Suffix 0 may as well look like one, since no suffix comes before it.
const EMPTY: u32 = 0;

/// Fills in the column, and the row of every suffix that starts at a multiple of 2^`shift`.
pub fn transform(raw: &[u8], shift: u32, column: &mut [u8], starts: &mut [i32]) {
    let mut suffixes = vec![EMPTY; raw.len()];
    sort(raw, 256, &mut suffixes);
    // Row 0 is the empty suffix.
    column[0] = raw[raw.len() - 1];
    let mut filled = 1;
    for (row, &start) in (1..).zip(&suffixes) {
        if start.trailing_zeros() >= shift {
            starts[(start >> shift) as usize] = row;
        }
        if start > 0 {
            column[filled] = raw[start as usize - 1];
            filled += 1;
        }
    }
}

trait Symbol: Copy + Ord + Into<u32> {
    fn index(self) -> usize {
        self.into() as usize
    }
}

impl Symbol for u8 {}
impl Symbol for u32 {}

/// Sorts the suffixes of `text`, whose symbols are below `alphabet`. `suffixes` is as long, and [`EMPTY`].
fn sort<S: Symbol>(text: &[S], alphabet: usize, suffixes: &mut [u32]) {
    if text.len() < 2 {
        return;
    }
    let mut bounds = vec![0; alphabet];
    find_bounds(text, &mut bounds, Edge::End);
    for_each_valley_backward(text, |start| {
        push_back(suffixes, &mut bounds[text[start].index()], start as u32);
    });
    induce(text, &mut bounds, suffixes);

    // The rising suffixes of a bucket are those from its bound on.
    let mut count = 0;
    for slot in 0..text.len() {
        let start = suffixes[slot] as usize;
        if start > 0 && text[start - 1] > text[start] && slot as u32 >= bounds[text[start].index()]
        {
            suffixes[count] = start as u32;
            count += 1;
        }
    }
    drop(bounds);
    let (valleys, scratch) = suffixes.split_at_mut(count);
    sort_valleys(text, valleys, scratch);

    scratch.fill(EMPTY);
    let mut bounds = vec![0; alphabet];
    find_bounds(text, &mut bounds, Edge::End);
    for slot in (0..count).rev() {
        let start = std::mem::replace(&mut suffixes[slot], EMPTY);
        push_back(suffixes, &mut bounds[text[start as usize].index()], start);
    }
    induce(text, &mut bounds, suffixes);
}

/// Takes the valleys in the order of their stretches, and leaves them in the order of their suffixes.
fn sort_valleys<S: Symbol>(text: &[S], valleys: &mut [u32], scratch: &mut [u32]) {
    // No two valleys are neighbours, so each has its own slot at half its start.
    scratch.fill(EMPTY);
    let mut next = text.len();
    for_each_valley_backward(text, |start| {
        scratch[start / 2] = (next - start) as u32;
        next = start;
    });
    let (mut rank, mut previous) = (0, None);
    for &start in &*valleys {
        let slot = &mut scratch[start as usize / 2];
        // The last stretch runs into the end of the text, and so equals no other.
        let stretch = text.get(start as usize..=(start + *slot) as usize);
        rank += u32::from(stretch.is_none() || stretch != previous);
        (*slot, previous) = (rank, stretch);
    }
    if rank as usize == valleys.len() {
        return;
    }
    let mut count = 0;
    for slot in 0..scratch.len() {
        if scratch[slot] != EMPTY {
            scratch[count] = scratch[slot] - 1;
            count += 1;
        }
    }
    valleys.fill(EMPTY);
    sort(&scratch[..count], rank as usize, valleys);
    for_each_valley_backward(text, |start| {
        count -= 1;
        scratch[count] = start as u32;
    });
    valleys.iter_mut().for_each(|valley| *valley = scratch[*valley as usize]);
}

fn for_each_valley_backward<S: Symbol>(text: &[S], mut visit: impl FnMut(usize)) {
    let mut rises = false;
    for start in (1..text.len()).rev() {
        let (before, first) = (text[start - 1], text[start]);
        if rises && before > first {
            visit(start);
        }
        rises = before < first || before == first && rises;
    }
}

/// Sorts all suffixes, from valleys that lie at the ends of their buckets. It leaves each bound at its
/// bucket's first rising suffix.
fn induce<S: Symbol>(text: &[S], bounds: &mut [u32], suffixes: &mut [u32]) {
    find_bounds(text, bounds, Edge::Start);
    let last = text.len() - 1;
    push_front(suffixes, &mut bounds[text[last].index()], last as u32);
    for slot in 0..text.len() {
        // Only valleys and falling suffixes are met here, so the symbols alone say whether the one before falls.
        let start = suffixes[slot] as usize;
        if start > 0 && text[start - 1] >= text[start] {
            push_front(suffixes, &mut bounds[text[start - 1].index()], start as u32 - 1);
        }
    }
    find_bounds(text, bounds, Edge::End);
    for slot in (0..text.len()).rev() {
        let start = suffixes[slot] as usize;
        if start > 0 {
            let (before, first) = (text[start - 1], text[start]);
            if before < first || before == first && slot as u32 >= bounds[first.index()] {
                push_back(suffixes, &mut bounds[before.index()], start as u32 - 1);
            }
        }
    }
}

#[derive(PartialEq)]
enum Edge {
    Start,
    End,
}

/// A symbol's *bucket* is the slots of the suffixes that start with it.
fn find_bounds<S: Symbol>(text: &[S], bounds: &mut [u32], edge: Edge) {
    bounds.fill(0);
    text.iter().for_each(|symbol| bounds[symbol.index()] += 1);
    let mut end = 0;
    for bound in bounds {
        let start = end;
        end += *bound;
        *bound = if edge == Edge::Start { start } else { end };
    }
}

fn push_front(suffixes: &mut [u32], bound: &mut u32, start: u32) {
    suffixes[*bound as usize] = start;
    *bound += 1;
}

fn push_back(suffixes: &mut [u32], bound: &mut u32, start: u32) {
    *bound -= 1;
    suffixes[*bound as usize] = start;
}

#[cfg(test)]
mod tests {
    use crate::codec::testing::Rng;

    fn assert_like_libsais(raw: &[u8], shift: u32) {
        let transformed = |transform: fn(&[u8], u32, &mut [u8], &mut [i32])| {
            let mut out = (vec![0; raw.len()], vec![0; raw.len().div_ceil(1 << shift)]);
            transform(raw, shift, &mut out.0, &mut out.1);
            out
        };
        assert!(transformed(super::transform) == transformed(super::super::transform), "{raw:?}");
    }

    #[test]
    fn every_short_text_sorts_as_with_libsais() {
        for len in 1..=9 {
            for number in 0..3u32.pow(len) {
                let digits = (0..len).map(|digit| (number / 3u32.pow(digit) % 3) as u8);
                assert_like_libsais(&Vec::from_iter(digits), 1);
            }
        }
    }

    #[test]
    fn long_and_repetitive_texts_sort_as_with_libsais() {
        let (mut rng, mut fibonacci) = (Rng::new(5), (vec![1], vec![1, 0]));
        while fibonacci.1.len() < 100_000 {
            fibonacci = (fibonacci.1.clone(), [fibonacci.1, fibonacci.0].concat());
        }
        let texts = [rng.text(200_000), rng.patchwork(200_000), rng.text(999).repeat(99)];
        for raw in texts.into_iter().chain([fibonacci.1, vec![7; 5000], b"ba".repeat(5000)]) {
            assert_like_libsais(&raw, 10);
        }
    }
}
