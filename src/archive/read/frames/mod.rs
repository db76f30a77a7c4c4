//! Finding the frames, the keys and the segments of an archive that can seek. That is done once for each
//! operation, and gives a value, [`Frames`].

mod authenticate;
mod divide;
mod frame_ref;
mod index;
mod keys;
mod located;
mod numbering;
mod omissions;
mod placement;
mod reader;
mod search;
mod segment;
pub mod strays;

pub use self::authenticate::authenticate;
pub use self::frame_ref::{FrameRef, are_whole_segment};
pub use self::keys::{STRAY_SEAL, SegmentKeys};
pub use self::located::Frames;
pub use self::placement::RivalKeys;
pub use self::reader::{FrameReader, FrameSource, unless_bad};
pub use self::segment::Segment;
