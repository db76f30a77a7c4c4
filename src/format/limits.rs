//! The format's limits on names and on entries frames.

pub const MAX_PATH_SIZE: usize = 65_536;
pub const MAX_OWNER_NAME_SIZE: usize = 255;
/// The limit on an entries frame's raw size, and on the sum of its paths.
pub const MAX_ENTRIES_SIZE: usize = 16 << 20;
/// The limit on an entries frame's records and extended attributes together.
pub const MAX_RECORDS: usize = 1 << 18;

/// A record's estimated memory is this, plus the bytes of its names. It covers the record's fixed fields, so records
/// whose estimates add up to [`MAX_ENTRIES_SIZE`] are within every limit of one frame.
pub const RECORD_MEMORY: usize = MAX_ENTRIES_SIZE / MAX_RECORDS;
