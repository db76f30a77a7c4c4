//! Sizes, tables and the map of blocks, for people to read. The cz command and the page in `web/` share
//! them. They are internal to cz, and may change.

pub mod blocks;
pub mod map;
pub mod markup;
pub mod size;
pub mod table;
