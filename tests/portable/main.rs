//! The real binary, in tests that need no shell and no other program. They run on every system, and under Wine.

#![cfg(feature = "cli")]

mod backups;
mod commands;
mod folder;
mod manifest;
mod names;
#[path = "../../src/codec/testing/rng.rs"]
#[allow(dead_code)]
mod seeded;
mod vectors;
#[cfg(windows)]
mod windows;
