//! The real binary and the public library, used as people use them. One test program links faster
//! than many. It needs bash, GNU tar, findutils, util-linux and Python 3.11 or later.

#![cfg(feature = "cli")]

mod append;
mod basics;
mod convert;
mod damage;
mod edges;
mod forge;
mod hostile;
mod library;
mod nothing_lost;
mod repair;
mod reports;
mod scratch;
#[path = "../../src/codec/testing/rng.rs"]
#[allow(dead_code)]
mod seeded;
mod selecting;
mod trees;
mod vectors;
