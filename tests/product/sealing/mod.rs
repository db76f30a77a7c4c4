//! Sealed archives: passwords and keys, every command, and forgery.

mod commands;
mod forgery;
mod joined;
mod keys;
mod library;
pub mod segments;

use crate::scratch::Scratch;

/// Two pairs of keys that guard nothing. Most tests use them, since a password takes a second.
pub const PUBLIC: &str = "age1pt5j3n75t8g76h95nk8x8ukvwszpxsslnzp7qlmum0kzqwzvj3eq80ft0x";
pub const SECRET: &str =
    "AGE-SECRET-KEY-1V6YFA80607HRLM924H2PF643ETF8GA5NZ240KCN6JL29RYXVFYSS3H4FDR";
pub const OTHER_PUBLIC: &str = "age1q00wj7vw2jx57ed4pxdr0zf7gsj4vndmr48a36nqgex4zx6nscaqh26uk7";
const OTHER_SECRET: &str =
    "AGE-SECRET-KEY-1JK34UE3V4HKZ8YA0DZ2GKK26YWDEX0N03VG95PNT7V7FYC7PZMEQTFH7WC";

/// A tree, the identity files `key` and `other`, and `a.cz`, which is sealed for `key`.
fn sealed_tree(options: &str) -> Scratch {
    let s = Scratch::with_tree();
    s.write("key", format!("# created: today\n# public key: {PUBLIC}\n{SECRET}\n"));
    s.write("other", OTHER_SECRET);
    s.ok(&format!("cz create -2 a.cz in --recipient {PUBLIC} {options}"));
    s
}

fn key() -> cz::Key {
    cz::Key::identity(SECRET).unwrap()
}
