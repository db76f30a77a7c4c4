//! Parity heals damage, byte for byte.

use crate::forge::HEADER_SIZE;
use crate::scratch::{STRACE, Scratch, lacks};
use crate::sealing::segments::{INDEX, split};
use crate::seeded::Rng;

fn protected() -> (Scratch, Vec<u8>) {
    let s = Scratch::with_tree();
    s.write("in/noise", Rng::new(1).bytes(2 << 20));
    s.ok("cz create -1 a.cz in --recovery 5% --block-size 256K; cz verify a.cz");
    let archive = s.read("a.cz");
    (s, archive)
}

fn with_holes(archive: &[u8], holes: impl IntoIterator<Item = (usize, usize)>) -> Vec<u8> {
    let mut damaged = archive.to_vec();
    holes.into_iter().for_each(|(start, size)| damaged[start..start + size].fill(0));
    damaged
}

#[test]
fn damage_anywhere_is_healed() {
    let (s, archive) = protected();
    let (size, burst) = (archive.len(), archive.len() * 3 / 100);
    let starts = (0..=20).map(|step| (size - burst) * step / 20).chain([size * 94 / 100]);
    let mut cases: Vec<_> = starts.map(|start| with_holes(&archive, [(start, burst)])).collect();
    cases.push(with_holes(&archive, (0..8).map(|i| (i * (size - 4096) / 7, 4096))));
    cases.extend([archive[..size - burst].to_vec(), archive[burst..].to_vec(), archive.clone()]);
    cases.push([&archive[..size / 2], &archive[size / 2 + 4096..]].concat());
    for damaged in cases {
        s.write("bad.cz", damaged);
        s.ok("cz repair -f bad.cz healed.cz; cmp healed.cz a.cz");
    }
}

#[test]
fn each_joined_segment_is_healed() {
    let (s, archive) = protected();
    s.write("bad.cz", with_holes(&archive.repeat(2), [(5000, 4096), (archive.len() - 100, 4096)]));
    s.ok("cz repair bad.cz healed.cz; cat a.cz a.cz | cmp - healed.cz");
    let plain = s.run("cz create - in/a.txt").stdout;
    let (joined, size) = ([&plain[..], &archive, &archive].concat(), archive.len());
    for cuts in [&[0][..], &[size / 2, size * 3 / 2], &[size - 9000], &[size - 30], &[size + 9]] {
        let mut damaged = joined.clone();
        cuts.iter().for_each(|cut| drop(damaged.drain(plain.len() + cut..plain.len() + cut + 100)));
        s.write("bad.cz", damaged);
        s.ok("cz repair -f bad.cz healed.cz");
        assert!(s.read("healed.cz") == joined, "cut at {cuts:?}");
    }
}

#[test]
fn what_is_beyond_repair_is_said_and_nothing_is_written() {
    let (s, archive) = protected();
    s.write("bad.cz", with_holes(&archive, [(200_000, archive.len() / 10)]));
    s.run("cz repair bad.cz out.cz")
        .exits(3)
        .says("beyond repair: bytes 0 to")
        .says("in/noise: lost");
    s.write("plain.cz", with_holes(&s.run("cz create -1 - in").stdout, [(200_000, 1)]));
    s.run("cz repair plain.cz out.cz").exits(3).says("it has no parity");
    s.run("cz repair -f bad.cz bad.cz").exits(2).says("both an input and the output");
    assert!(!s.exists("out.cz"));
    s.run("cz repair bad.cz out.cz --partial").exits(3);
    assert!(s.exists("out.cz"));
}

#[test]
fn the_index_lists_the_parity_of_a_stripe_that_the_last_block_fills() {
    const ROW_SIZE: usize = 9;
    let s = Scratch::new();
    s.ok("head -c 2M /dev/zero | cz --chain store --block-size 64K --recovery 1 --max-memory 8M >a.cz");
    let frames = &split(&s.read("a.cz"))[0];
    let index = frames.iter().position(|frame| frame.kind() == INDEX).unwrap();
    // Earlier releases reject an index that leaves any out.
    assert_eq!(frames[index].0.len(), HEADER_SIZE + 1 + index * ROW_SIZE);
    assert!(frames[index - 4..index].iter().any(|frame| frame.kind() == 0x80));
}

#[test]
fn stripes_are_smaller_under_a_tight_limit_on_memory() {
    let s = Scratch::new();
    s.ok("head -c 6M /dev/zero >data; pack='cz --chain store --block-size 64K --recovery 5'
          $pack <data >wide.cz; $pack --max-memory 8M <data >narrow.cz
          for a in wide narrow; do echo x | dd of=$a.cz bs=1 seek=999 conv=notrunc; done
          cz repair narrow.cz a.cz --max-memory 12M; cz -d <a.cz | cmp - data");
    s.run("cz repair wide.cz b.cz --max-memory 12M").exits(2).says("--max-memory");
}

#[test]
fn a_first_sector_that_cannot_be_read_does_not_stop_a_repair() {
    if lacks(&[STRACE]) {
        return;
    }
    let s = Scratch::with_tree();
    s.ok("cz create -1 a.cz in --recovery 20
          strace -f -o /dev/null -P a.cz -e inject=pread64:error=EIO:when=1..2 cz repair a.cz b.cz
          cmp a.cz b.cz");
}
