//! An `Archive` that is opened once, also in a program's own storage, and what its members convert to.

use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use cz::{
    Archive, At, ErrorKind, ExtractOptions, Input, Key, Observer, ReadAt, ReadOptions, Selection,
    Timestamp,
};

use crate::scratch::Scratch;
use crate::sealing::{PUBLIC, SECRET};
use crate::seeded::Rng;

/// Counts the calls that have to wait for each other, and their bytes.
#[derive(Clone, Default)]
pub struct Storage {
    bytes: Arc<Vec<u8>>,
    pub calls: Arc<AtomicUsize>,
    pub fetched: Arc<AtomicUsize>,
    is_down: Arc<AtomicBool>,
}

impl Storage {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self { bytes: bytes.into(), ..Self::default() }
    }
}

impl ReadAt for Storage {
    fn size(&self) -> io::Result<u64> {
        Ok(self.bytes.len() as u64)
    }

    fn read_exact_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        if self.is_down.load(Relaxed) {
            return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the store is down"));
        }
        self.fetched.fetch_add(out.len(), Relaxed);
        out.copy_from_slice(&self.bytes[offset as usize..][..out.len()]);
        Ok(())
    }

    fn read_ranges(&self, ranges: &mut [(u64, &mut [u8])]) -> io::Result<()> {
        self.calls.fetch_add(1, Relaxed);
        ranges.iter_mut().try_for_each(|(offset, out)| self.read_exact_at(*offset, out))
    }
}

/// Gives its key only once.
struct OneAnswer(Mutex<Vec<Key>>);

impl Observer for OneAnswer {
    fn keys(&self, _: bool) -> Vec<Key> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

#[test]
fn an_open_archive_extracts_verifies_and_lists_snapshots_without_its_name_or_its_key() {
    let s = Scratch::with_tree();
    s.write("key", SECRET);
    s.ok(&format!(
        "cz snapshot -2 a.cz in --recipient {PUBLIC} --recovery 5; cp -a in first; echo more >in/new
         cz snapshot -2 a.cz in --identity key"
    ));
    let observer = Arc::new(OneAnswer(vec![Key::identity(SECRET).unwrap()].into()));
    let archive =
        Archive::open(s.path("a.cz"), &ReadOptions::new().observer(observer).at(At::Number(1)))
            .unwrap();
    let latest =
        Archive::open(s.path("a.cz"), &ReadOptions::new().key(Key::identity(SECRET).unwrap()))
            .unwrap();
    s.ok("rm a.cz");
    let extract =
        || archive.extract(&Selection::new(), s.path("out"), &ExtractOptions::new()).unwrap();
    assert!(extract().is_complete());
    s.assert_same_tree("first", "out/in");
    // Each operation has a summary of its own.
    assert_eq!(extract().warnings().len(), 5);
    assert!([&archive, &latest].iter().all(|archive| archive.verify().unwrap().is_complete()));
    assert_eq!(Vec::from_iter(archive.snapshots().unwrap().iter().map(|s| s.files())), [5, 6]);
}

#[test]
fn damage_in_an_open_archive_is_found_by_verifying_and_extracting() {
    let s = Scratch::with_tree();
    s.ok("cz create a.cz in --chain store");
    let mut bytes = s.read("a.cz");
    bytes[20_000] ^= 1;
    let archive = Archive::from_bytes(bytes, &ReadOptions::new()).unwrap();
    assert_eq!(archive.verify().unwrap_err().kind(), ErrorKind::Damaged);
    let extracted = archive.extract(&Selection::new(), s.path("out"), &ExtractOptions::new());
    assert_eq!(extracted.unwrap_err().kind(), ErrorKind::Damaged);
    assert_eq!(archive.open_member("none").unwrap_err().kind(), ErrorKind::NotFound);
}

#[test]
fn a_failure_of_the_storage_is_no_damage_and_passes() {
    let s = Scratch::new();
    s.write("f", Rng::new(1).bytes(900_000));
    s.ok("cz create -1 a.cz f; $PYTHON -m zipfile -c a.zip f");
    let storage = Storage::new(s.read("a.cz"));
    let archive = Archive::from_read_at(storage.clone(), &ReadOptions::new().threads(1)).unwrap();
    storage.is_down.store(true, Relaxed);
    let error = archive.verify().unwrap_err();
    assert!(
        error.kind() == ErrorKind::Io && error.to_string().contains("the store is down"),
        "{error}"
    );
    let extract = || archive.extract(&Selection::new(), s.path("out"), &ExtractOptions::new());
    assert_eq!(extract().unwrap_err().kind(), ErrorKind::Io);
    storage.is_down.store(false, Relaxed);
    assert!(extract().unwrap().is_complete() && s.read("out/f") == s.read("f"));

    let storage = Storage::new(s.read("a.zip"));
    let mut zip = Input::from_read_at(storage.clone(), &ReadOptions::new().threads(1)).unwrap();
    assert!(!zip.is_cz().unwrap());
    storage.is_down.store(true, Relaxed);
    assert_eq!(zip.salvage(true).verify().unwrap_err().kind(), ErrorKind::Io);
}

#[test]
fn many_small_snapshots_take_few_round_trips() {
    let s = Scratch::new();
    s.ok("mkdir d; for i in {1..60}; do head -c 9K /dev/urandom >d/$i; cz snapshot -q -1 a.cz d; done");
    let (storage, mut content) = (Storage::new(s.read("a.cz")), Vec::new());
    let input = Input::from_read_at(storage.clone(), &ReadOptions::new()).unwrap();
    assert!(input.cat(&Selection::new().member("d/7"), &mut content).unwrap().is_complete());
    assert!(
        content == s.read("d/7") && storage.calls.load(Relaxed) <= 5,
        "{:?} calls",
        storage.calls
    );
}

#[test]
fn an_owned_member_outlives_its_archive_and_converts_to_the_standard_types() {
    let s = Scratch::with_tree();
    s.ok("touch -d '1969-12-31 23:59:58.25' in/sub/b.txt; cz create -1 a.cz in");
    let owned = Archive::open(s.path("a.cz"), &ReadOptions::new())
        .unwrap()
        .get("in/sub/b.txt")
        .unwrap()
        .into_owned();
    let read = move || {
        let mut content = Vec::new();
        owned.member().open().unwrap().read_to_end(&mut content).unwrap();
        (owned.member().entry(), content)
    };
    let (entry, content) = std::thread::spawn(read).join().unwrap();
    assert_eq!(std::fs::read(s.path("").join(entry.to_path_buf())).unwrap(), content);
    let time = UNIX_EPOCH - Duration::from_millis(1750);
    assert_eq!(SystemTime::try_from(entry.mtime()).unwrap(), time);
    assert_eq!(Timestamp::from(time), Timestamp::new(-2, 250_000_000));
}
