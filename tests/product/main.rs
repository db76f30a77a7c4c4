//! The real binary and the public library, used as people use them. One test program links faster
//! than many. It needs bash, GNU tar, findutils, util-linux and Python 3.11 or later. A test that needs
//! more, such as root, FUSE or strace, says so if it is skipped.

#![cfg(all(feature = "cli", target_os = "linux"))]

mod access;
mod append;
mod archive;
mod basics;
mod convert;
mod damage;
mod edges;
mod excludes;
mod forge;
mod hostile;
mod inputs;
mod layers;
mod library;
mod machines;
#[path = "../portable/manifest.rs"]
mod manifest;
#[cfg(feature = "mount")]
mod mount;
mod nothing_lost;
mod one_tree;
mod open_archive;
mod operations;
mod options;
mod other_formats;
mod overwriting;
mod packed;
#[path = "../../src/codec/testing/property.rs"]
#[allow(dead_code)]
mod property;
mod random_access;
mod repair;
mod reports;
#[path = "../../src/codec/testing/samples.rs"]
#[allow(dead_code)]
mod samples;
mod scratch;
mod sealing;
#[path = "../../src/codec/testing/rng.rs"]
#[allow(dead_code)]
mod seeded;
mod selecting;
mod snapshots;
mod strays;
mod structured;
mod threads;
mod trees;
mod trouble;
mod twins;
mod urls;
mod vectors;
mod volumes;
mod without_files;

use seeded::Rng;
