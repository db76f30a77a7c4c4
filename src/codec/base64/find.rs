//! Finds runs of base64 in any bytes. It has no signature, so the bytes are probed at even steps for
//! a long word, and the run is followed from there in both directions.

use std::ops::Range;

const STEP: usize = 128;
/// A shorter run gains less than its description costs.
const MIN_RUN_LEN: usize = 3 * STEP;
/// PEM has lines of 64 digits and MIME of 76. Few words of any other text are this long.
const MIN_LINE_LEN: usize = 40;
const WORD_LEN: usize = MIN_LINE_LEN / 2;
/// The text between two lines may be indentation, or the quotes and escapes of JSON.
const MAX_BREAK_LEN: usize = 48;
/// Base64 of mere numbers uses about half of the 64 digits. Hex uses fewer than this.
const MIN_VARIETY: u32 = 26;

/// For each digit, a bit by its value. The two that URLs have in place of `+` and `/` follow those.
static BITS: [u128; 256] = {
    let digits = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/-_";
    let (mut bits, mut value) = ([0; 256], 0);
    while value < digits.len() {
        bits[digits[value] as usize] = 1 << value;
        value += 1;
    }
    bits
};

#[derive(Clone, Debug)]
pub struct Run {
    /// From its first digit to its last, without the padding.
    pub bytes: Range<usize>,
    pub(super) line_len: usize,
    pub(super) break_len: usize,
    pub(super) is_url_safe: bool,
}

/// Searches bytes that may come bit by bit.
#[derive(Debug, Default)]
pub struct RunFinder {
    /// No run starts before this.
    pub position: usize,
}

impl RunFinder {
    /// Gives `found` each run from [`Self::position`] on, in pieces of about `piece_len` at most. Says
    /// whether it stopped at a run that may go on in bytes to come.
    pub fn search(
        &mut self,
        bytes: &[u8],
        piece_len: usize,
        is_all: bool,
        mut found: impl FnMut(Run),
    ) -> bool {
        let mut probe = self.position;
        while probe + WORD_LEN <= bytes.len() {
            // If a line ends in the first word, the second lies in the next line.
            let is_word = |&at: &usize| {
                bytes.get(at..at + WORD_LEN).is_some_and(|word| word.iter().copied().all(is_digit))
            };
            let word = [probe, probe + MIN_LINE_LEN].into_iter().find(is_word);
            let Some(lines) = word.and_then(|at| Lines::around(bytes, self.position, at)) else {
                probe += STEP;
                continue;
            };
            let (end, variety) = lines.end(bytes, piece_len.max(2 * MIN_RUN_LEN));
            let is_varied = is_varied(variety);
            if is_varied && !is_all && bytes.len() - end <= MAX_BREAK_LEN {
                self.position = lines.start;
                return true;
            }
            let run = lines.run(bytes, end, is_url_safe(variety));
            // The next piece of a long run starts where a group of four digits does.
            self.position = run.bytes.end.max(self.position + 1);
            probe = self.position.max(probe + 1);
            if is_varied && run.bytes.len() >= MIN_RUN_LEN {
                found(run);
            }
        }
        self.position = self.position.max(bytes.len().saturating_sub(2 * MIN_RUN_LEN));
        false
    }
}

fn is_digit(byte: u8) -> bool {
    BITS[usize::from(byte)] != 0
}

/// Whether a `set` of digits is like base64's. DNA, proteins and base32 lack capitals, small letters or numerals.
fn is_varied(set: u128) -> bool {
    let classes =
        [(0, 26), (26, 26), (52, 10)].map(|(first, count)| set >> first & ((1 << count) - 1));
    set.count_ones() >= MIN_VARIETY && !classes.contains(&0)
}

fn is_url_safe(set: u128) -> bool {
    set >> 64 != 0
}

/// How many digits `bytes` starts with, and the set of them.
fn digits(bytes: &[u8]) -> (usize, u128) {
    let bits = bytes.iter().map(|&byte| BITS[usize::from(byte)]).take_while(|&bit| bit != 0);
    bits.fold((0, 0), |(len, set), bit| (len + 1, set | bit))
}

/// The layout of a run whose end is not known yet.
struct Lines<'a> {
    start: usize,
    /// Without a limit if it has one line.
    line_len: usize,
    line_break: &'a [u8],
}

impl<'a> Lines<'a> {
    /// The lines around the digit at `probe`, from `floor` on.
    fn around(bytes: &'a [u8], floor: usize, probe: usize) -> Option<Self> {
        /// A longer word is taken for all of its run.
        const MAX_LINE_LEN: usize = 1024;
        let mut start =
            probe - bytes[floor..probe].iter().rev().take_while(|&&byte| is_digit(byte)).count();
        // The letter of an escape such as `\n`.
        start += usize::from(bytes[..start].ends_with(b"\\"));
        let (line_len, _) = digits(&bytes[start..bytes.len().min(start + MAX_LINE_LEN)]);
        let after = &bytes[start + line_len..];
        let mut break_len = 0;
        while break_len < MAX_BREAK_LEN
            && after.get(break_len).is_some_and(|&byte| !is_digit(byte) && byte != b'=')
        {
            break_len += 1 + usize::from(after[break_len] == b'\\');
        }
        let next_len = after
            .get(break_len..)
            .map_or(0, |next| digits(&next[..next.len().min(line_len + 1)]).0);
        if line_len < MIN_LINE_LEN {
            return None;
        } else if break_len == 0 || next_len != line_len {
            return Some(Self { start, line_len: usize::MAX / 2, line_break: &[] });
        }
        let line_break = &after[..break_len];
        while let Some(before) = bytes[floor..start].strip_suffix(line_break)
            && let Some(line) = before.len().checked_sub(line_len).map(|at| &before[at..])
            && digits(line).0 == line_len
        {
            start -= line_len + break_len;
        }
        Some(Self { start, line_len, line_break })
    }

    /// Where the digits end, or a piece of them; and the set of them.
    fn end(&self, bytes: &[u8], piece_len: usize) -> (usize, u128) {
        let line_at =
            |at: usize, max_len: usize| digits(&bytes[at..][..max_len.min(bytes.len() - at)]);
        if self.line_break.is_empty() {
            let (len, variety) = line_at(self.start, piece_len);
            return (self.start + len, variety);
        }
        let (mut count, mut variety) = line_at(self.start, self.line_len);
        let mut end = self.start + count;
        // A piece ends after a whole group of four digits.
        while (end - self.start < piece_len || count % 4 != 0)
            && bytes[end..].starts_with(self.line_break)
        {
            let (len, set) = line_at(end + self.line_break.len(), self.line_len);
            // After the last full line, a boundary such as `--end--` may pass for a short one.
            if len == 0 || len < self.line_len && is_url_safe(set) && !is_url_safe(variety) {
                break;
            }
            (end, count, variety) = (end + self.line_break.len() + len, count + len, variety | set);
            if len < self.line_len {
                break;
            }
        }
        (end, variety)
    }

    /// Leaves out the last digits if they are no whole bytes, or have bits to spare that are not zero.
    fn run(&self, bytes: &[u8], mut end: usize, is_url_safe: bool) -> Run {
        let (len, pitch) = (end - self.start, self.line_len + self.line_break.len());
        let count = len - len / pitch * self.line_break.len();
        let spare_bits = 6 * count % 8;
        let is_whole = spare_bits < 6
            && BITS[usize::from(bytes[end - 1])].trailing_zeros().is_multiple_of(1 << spare_bits);
        if !is_whole || bytes.get(end).is_some_and(|&byte| is_digit(byte)) {
            let count = count / 4 * 4;
            end = self.start + count + (count - 1) / self.line_len * self.line_break.len();
        }
        Run {
            bytes: self.start..end,
            line_len: self.line_len,
            break_len: self.line_break.len(),
            is_url_safe,
        }
    }
}
