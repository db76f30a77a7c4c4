//! Sizes, tables and the map of blocks, for people to read. The page in `web/` is built with these files
//! too, so they use nothing else of the command.

pub mod blocks;
pub mod map;
pub mod markup;
pub mod size;
pub mod table;
