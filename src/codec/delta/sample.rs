//! How bytes form samples.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SampleFormat {
    /// From 1 to 4 bytes.
    pub width: usize,
    pub big_endian: bool,
}

impl SampleFormat {
    pub fn bits(self) -> u32 {
        8 * self.width as u32
    }

    /// The sample with this index.
    #[inline(always)]
    pub fn get(self, samples: &[u8], index: usize) -> u32 {
        let value = match samples[index * self.width..][..self.width] {
            [a] => return a.into(),
            [a, b] => [a, b, 0, 0],
            [a, b, c] => [a, b, c, 0],
            ref word => [word[0], word[1], word[2], word[3]],
        };
        self.reorder(u32::from_le_bytes(value))
    }

    #[inline(always)]
    pub fn set(self, samples: &mut [u8], index: usize, sample: u32) {
        let bytes = self.reorder(sample).to_le_bytes();
        // Copies of a known length need no call.
        match &mut samples[index * self.width..][..self.width] {
            [byte] => *byte = bytes[0],
            place @ [_, _] => place.copy_from_slice(&bytes[..2]),
            place @ [_, _, _] => place.copy_from_slice(&bytes[..3]),
            place => place.copy_from_slice(&bytes),
        }
    }

    /// Turns a little-endian reading of a sample's bytes into its value, and back.
    #[inline(always)]
    fn reorder(self, value: u32) -> u32 {
        if self.big_endian { value.swap_bytes() >> (32 - self.bits()) } else { value }
    }

    /// The left shift that puts a sample's top bit at bit 31, so that a difference wraps at the
    /// sample's width. That serves signed and unsigned samples alike. Bytes are shifted as if they
    /// had 16 bits and so never wrap, since sharp edges are common in them.
    #[inline(always)]
    pub fn alignment(self) -> u32 {
        32 - self.bits().max(16)
    }

    /// `sample` less `base`, wrapped as [`Self::alignment`] says.
    #[inline(always)]
    pub fn difference(self, sample: u32, base: u32) -> i32 {
        (sample.wrapping_sub(base) << self.alignment()) as i32 >> self.alignment()
    }
}
