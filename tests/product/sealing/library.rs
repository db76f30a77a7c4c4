//! Sealing through the library.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use cz::{Error, Key, Output, ReadOptions, WriteOptions};

use super::segments::{join, split};
use super::{OTHER_SECRET, PUBLIC, key, sealed_tree};
use crate::Rng;
use crate::forge::{self, read_both_ways_with};

/// Gives the key, and counts how often.
#[derive(Default)]
struct Asked(AtomicUsize);

impl cz::Observer for Asked {
    fn keys(&self, _: bool) -> Vec<Key> {
        self.0.fetch_add(1, Ordering::Relaxed);
        vec![key()]
    }
}

fn sealed(content: &[u8]) -> Vec<u8> {
    let options = WriteOptions::new().level(1).block_size(1000);
    cz::compress(content, &options.key(Key::recipient(PUBLIC).unwrap())).unwrap()
}

#[test]
fn all_readers_open_it_and_tell_a_wrong_key_from_none() {
    let content = Rng::new(1).text(20_000);
    let (archive, options) = (sealed(&content), ReadOptions::new);
    assert!(
        read_both_ways_with(&archive, &options().key(key())).unwrap()[&b""[..]] == Some(content)
    );
    let error = |archive: &[u8], options| cz::decompress(archive, &options).unwrap_err();
    let other = Key::identity(OTHER_SECRET).unwrap();
    assert!(matches!(error(&archive, options()), Error::NeedsKey { is_password: false, .. }));
    assert!(matches!(error(&archive, options().key(other)), Error::WrongKey { .. }));
    let plain = cz::compress(b"plain", &WriteOptions::new()).unwrap();
    assert!(matches!(error(&plain, options().key(key())), Error::NotSealed));
}

#[test]
fn the_observer_is_asked_once_and_only_for_a_sealed_archive() {
    let asked = Arc::new(Asked::default());
    let options = ReadOptions::new().observer(asked.clone());
    for (archive, count) in
        [(cz::compress(b"hi", &WriteOptions::new()).unwrap(), 0), (sealed(b"hi"), 1)]
    {
        assert_eq!(cz::decompress(&archive, &options).unwrap(), b"hi");
        assert_eq!(asked.0.load(Ordering::Relaxed), count);
    }
}

#[test]
fn a_key_from_the_observer_demands_a_sealed_archive_too() {
    let s = sealed_tree("");
    s.ok("cz create p.cz in --block-size 1K");
    // A true key frame, which the index calls a skippable one, and then plain frames.
    let (mut forged, mut key_frame) =
        (split(&s.read("p.cz")), split(&s.read("a.cz"))[0][0].clone());
    key_frame.0[4] = 0x90;
    forged[0].insert(0, key_frame);
    let mut archive = join(&forged, true);
    let true_start = forge::frames(&archive)[0].clone();
    archive[true_start.clone()].copy_from_slice(&s.read("a.cz")[true_start]);
    forge::reseal(&mut archive);
    s.write("forged.cz", archive);
    let options = ReadOptions::new().observer(Arc::new(Asked::default()));
    let mut input = cz::Input::open(s.path("forged.cz"), &options).unwrap();
    assert!(input.unlock().unwrap());
    let output = Output::create(s.path("out.cz"), cz::Replace::Nothing).unwrap();
    let converted = input.convert_to_cz(&cz::Selection::new(), output, &WriteOptions::new());
    assert!(matches!(converted, Err(Error::NotSealed)), "{converted:?}");
}

#[test]
fn a_program_that_knows_nothing_of_seals_cannot_append_plain_bytes() {
    let s = sealed_tree("");
    let before = s.read("a.cz");
    assert!(matches!(
        Output::append(s.path("a.cz"), &ReadOptions::new()),
        Err(Error::NeedsKey { .. })
    ));
    for segment in [cz::compress(b"plain", &WriteOptions::new()).unwrap(), sealed(b"foreign")] {
        let mut output = Output::append(s.path("a.cz"), &ReadOptions::new().key(key())).unwrap();
        assert!(output.write_all(&segment).is_err());
    }
    assert!(s.read("a.cz") == before);
}

#[test]
fn options_do_not_show_their_keys() {
    let key = Key::password("sesame").unwrap();
    let shown =
        format!("{:?} {:?}", WriteOptions::new().key(key.clone()), ReadOptions::new().key(key));
    assert!(!shown.contains("sesame"));
}
