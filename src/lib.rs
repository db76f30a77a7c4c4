//! The cz archive format.

#![allow(dead_code)]

mod choose;
mod codec;
mod os;
