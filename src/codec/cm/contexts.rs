//! What a block's kind tells the model before each byte.

/// The contexts that every kind supplies. A model may use only the first few.
pub const CONTEXTS: usize = 8;

/// Each is a summary of the bytes so far, under which the model keeps counters. The most useful
/// come first.
pub type ContextValues = [u64; CONTEXTS];

pub struct ByteContexts {
    pub values: ContextValues,
    /// Each picks one of a mixer's sets of weights.
    pub selectors: [u8; 2],
    /// The coded symbol is the byte minus this. It is 0 except for samples, where subtracting it
    /// leaves the error of their prediction.
    pub offset: u8,
}
