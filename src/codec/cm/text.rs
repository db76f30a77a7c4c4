//! The structure of text so far: words, lines, brackets, and the shape of its tokens.

use super::hash;

#[derive(Default)]
pub struct Text {
    /// A hash of the letters of the current word, whatever their case; 0 between words.
    pub word: u64,
    pub previous_word: u64,
    /// The latest bytes, with each run of letters, of digits or of one other byte cut to one.
    pub shape: u64,
    /// The open brackets, innermost in the low byte.
    pub brackets: u64,
    /// The bytes in this line, and in the one before with its line feed.
    pub column: usize,
    pub line_above: usize,
}

impl Text {
    #[inline(always)]
    pub fn observe(&mut self, byte: u8) {
        let value = u64::from(byte);
        let is_letter = byte.is_ascii_alphabetic() || byte >= 128;
        if is_letter {
            self.word = hash(self.word, value | 32);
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
