//! The input is an archive, and after its last segment a list of edits. The archive is sealed here, so
//! that odd frames get past the tags. The edits are what a forger without the key could then do, and
//! whatever is still accepted must read as it did before.

#![no_main]

#[path = "../../tests/product/forge.rs"]
#[allow(dead_code)]
mod forge;
#[path = "../../tests/product/sealing/segments.rs"]
mod segments;

use chacha20poly1305::XChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use sha2::{Digest, Sha256};

use forge::HEADER_SIZE;
use segments::{Frame, INDEX, Segment};

const IDENTITY: &str = "AGE-SECRET-KEY-1V6YFA80607HRLM924H2PF643ETF8GA5NZ240KCN6JL29RYXVFYSS3H4FDR";
const ARCHIVE_KEY: [u8; 32] = [7; 32];
/// The archive key, as `age` has wrapped it for the identity.
const WRAPPED: &[u8] = include_bytes!("sevens.age");
const ENTRIES: u8 = 1;
const SNAPSHOT: u8 = 6;
const KEY: u8 = 7;
const TRAILER: u8 = 8;
const PARITY: u8 = 0x80;
const TAG_SIZE: usize = 16;

fn push_sealed(segment: &mut Segment, mut frame: Frame, cipher: &XChaCha20Poly1305) {
    let plain = [&frame.0[32..36], &frame.0[HEADER_SIZE..]].concat();
    frame.place(segment);
    frame.0[5..8].copy_from_slice(&[0, 2, 0]);
    frame.set(20, (plain.len() + TAG_SIZE) as u32);
    frame.set(32, segment.iter().filter(|frame| frame.kind() == ENTRIES).count() as u32);
    let nonce: [u8; 24] = std::array::from_fn(|i| if i < 12 { frame.0[8 + i] } else { 0 });
    let aad = &[&frame.0[4..28], &frame.0[32..36]].concat();
    let stored = cipher.encrypt(&nonce.into(), Payload { msg: &plain, aad }).unwrap();
    segment.push(Frame([&frame.0[..HEADER_SIZE], &stored].concat()));
}

/// A segment's salt is its number, from 1, in every byte.
fn seal(plain: &Segment, number: u8) -> Segment {
    let has_snapshot = plain.first().is_some_and(|frame| frame.kind() == SNAPSHOT);
    let fields = [&[has_snapshot.into()][..], &[number; 32], &[number - 1; 32], WRAPPED].concat();
    let (hkdf, mut key) = (hkdf::Hkdf::<Sha256>::new(Some(&[number; 32]), &ARCHIVE_KEY), [0; 32]);
    hkdf.expand_multi_info(&[b"cz segment key", &fields], &mut key).unwrap();
    let (cipher, mut segment) =
        (XChaCha20Poly1305::new(&key.into()), vec![Frame::open(KEY, &fields)]);
    for frame in plain.iter().filter(|frame| !matches!(frame.kind(), INDEX | PARITY)) {
        push_sealed(&mut segment, frame.clone(), &cipher);
    }
    let mut copy = segment[0].clone();
    copy.place(&segment);
    segment.push(copy);
    let rows = Sha256::digest(Vec::from_iter(segment.iter().flat_map(Frame::row)));
    push_sealed(&mut segment, Frame::open(TRAILER, &[&rows[..], &[0, 0]].concat()), &cipher);
    segment.push(Frame::open(INDEX, &[]));
    segment
}

fn edit(all: &mut [Segment], [how, which, first, second]: [u8; 4]) {
    let (from, to) = (usize::from(which & 15) % all.len(), usize::from(which >> 4) % all.len());
    if all[from].is_empty() || all[to].is_empty() {
        return;
    }
    let (i, j) = (usize::from(first) % all[from].len(), usize::from(second) % all[to].len());
    let frame = all[from][i].clone();
    match how {
        0 => _ = all[from].remove(i),
        1 => all[to].insert(j, frame),
        2 => all[from][i] = std::mem::replace(&mut all[to][j], frame),
        3 => all[to][j] = Frame::open(first, &[]),
        4 => all.swap(from, to),
        _ => all[from][i].0[usize::from(second) % frame.0.len()] ^= how,
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut archive = input.to_vec();
    forge::reseal(&mut archive);
    let plain = segments::split(&archive);
    let edits = archive.get(segments::join(&plain, true).len()..).unwrap_or_default();
    let honest = Vec::from_iter(plain.iter().zip(1..=8).map(|(segment, n)| seal(segment, n)));
    let mut forged = honest.clone();
    if !forged.is_empty() {
        edits.as_chunks().0.iter().take(8).for_each(|&bytes| edit(&mut forged, bytes));
    }
    let options = cz::ReadOptions::new().key(cz::Key::identity(IDENTITY).unwrap());
    let read = |all: &[Segment]| forge::read_both_ways_with(&segments::join(all, true), &options);
    // A later snapshot names the end frame before it, and a mask is not carried over.
    if let [only] = &plain[..]
        && only.iter().all(|frame| frame.0[5] == 0)
        && let Some(contents) =
            forge::read_both_ways_with(&segments::join(&plain, true), &cz::ReadOptions::new())
    {
        assert!(Some(contents) == read(&honest), "sealing changes what is read");
    }
    if let Some(contents) = read(&forged).filter(|_| forged != honest) {
        assert!(Some(contents) == read(&honest), "a forgery is accepted");
    }
});
