//! The structure of the text so far: its words, lines and brackets, and the shape of its tokens.

use super::hash::hash;

/// The bit that makes an ASCII letter lower case.
const LOWER_CASE: u64 = 0x20;

#[derive(Default)]
pub struct TextState {
    /// A hash of the letters of the current word, whatever their case; 0 between words.
    pub word: u64,
    pub previous_word: u64,
    /// The latest bytes, with each run of letters cut to one `a`, of digits to one `0`, and of any
    /// other byte to one of it. `x1 = 42` and `count7 = 5` have the same shape.
    pub shape: u64,
    /// The open brackets, innermost in the low byte.
    pub brackets: u64,
    /// The bytes so far in this line.
    pub column: usize,
    /// The length of the line before, with its line feed: the distance to the byte straight above.
    pub line_above: usize,
}

impl TextState {
    #[inline(always)]
    pub fn observe(&mut self, byte: u8) {
        let value = u64::from(byte);
        // Bytes beyond ASCII are mostly the letters of other scripts.
        let is_letter = byte.is_ascii_alphabetic() || !byte.is_ascii();
        if is_letter {
            self.word = hash(self.word, value | LOWER_CASE);
        } else if self.word != 0 {
            (self.previous_word, self.word) = (self.word, 0);
        }
        let class = match byte {
            _ if is_letter => b'a',
            b'0'..=b'9' => b'0',
            _ => byte,
        };
        if class != self.shape as u8 {
            self.shape = self.shape << 8 | u64::from(class);
        }
        self.column += 1;
        match byte {
            b'\n' => (self.line_above, self.column) = (self.column, 0),
            b'(' | b'[' | b'{' | b'<' => self.brackets = self.brackets << 8 | value,
            b')' | b']' | b'}' | b'>' => self.brackets >>= 8,
            _ => {}
        }
    }
}
