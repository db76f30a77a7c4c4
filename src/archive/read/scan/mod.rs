//! Reading an archive from start to end, as a pipe demands and as a check of every byte does.
//!
//! It has three layers: `scanner` checks the frames and has `unsealer` decrypt them, `spans` pairs each block
//! with its records, and `pieces` decodes the blocks and cuts them into pieces.

mod lookahead;
mod name_check;
mod pieces;
mod scanner;
mod spans;
mod unsealer;

pub use self::lookahead::Lookahead;
pub use self::pieces::Scan;
pub use self::scanner::{Found, FrameScanner, Loss};
pub use self::spans::{CodedBlock, Damage, Span, Spans};
