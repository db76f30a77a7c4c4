//! Goes from signature to signature in any bytes, to find what `jpeg` and `inflate` can take.

use memchr::memmem::Finder;

/// What stands behind a signature.
pub enum Reading<T> {
    Whole(T),
    /// The bytes end inside it.
    Unfinished,
    /// It is nothing that the stage takes, as was seen at this offset.
    Unfit(usize),
}

/// How often the bytes may be read again after false signatures.
const MAX_REREADS: usize = 8;

pub struct Search<'a> {
    bytes: &'a [u8],
    /// Each signature, and where it is next found.
    signatures: Vec<(Finder<'static>, Option<usize>)>,
    from: usize,
    may_reread: usize,
}

impl<'a> Search<'a> {
    pub fn new(bytes: &'a [u8], from: usize, signatures: &[&'static [u8]]) -> Self {
        let first = |finder: Finder<'static>| {
            let at = finder.find(&bytes[from..]).map(|at| from + at);
            (finder, at)
        };
        let signatures =
            signatures.iter().map(|&signature| first(Finder::new(signature))).collect();
        Self { bytes, signatures, from, may_reread: MAX_REREADS.saturating_mul(bytes.len() - from) }
    }

    /// Where the next signature starts. [`Self::go_to`] or [`Self::failed`] must follow.
    pub fn next(&mut self) -> Option<usize> {
        let from = self.from.min(self.bytes.len());
        for (finder, next) in &mut self.signatures {
            if next.is_some_and(|at| at < from) {
                *next = finder.find(&self.bytes[from..]).map(|at| from + at);
            }
        }
        self.signatures.iter().filter_map(|&(_, next)| next).min()
    }

    pub fn go_to(&mut self, offset: usize) {
        self.from = offset;
    }

    /// The signature at `start` was found false at `end`. It may have run over a true one, so the
    /// search goes on right behind it, unless that has cost too much time already.
    pub fn failed(&mut self, start: usize, end: usize) {
        (self.from, self.may_reread) = match self.may_reread.checked_sub(end - start) {
            Some(left) => (start + 1, left),
            None => (end.max(start + 1), 0),
        };
    }

    /// Where a search of more bytes should go on, once [`Self::next`] has found nothing.
    pub fn end(&self) -> usize {
        let longest = self.signatures.iter().map(|(finder, _)| finder.needle().len()).max();
        self.from
            .max((self.bytes.len() + 1).saturating_sub(longest.unwrap_or(1)))
            .min(self.bytes.len())
    }
}
