use crate::choose::tests::{at, choice, prose, with_chains};
use crate::choose::{Chooser, Layout, More};
use crate::codec::testing::{Rng, gzip, packed_file};
use crate::codec::{Chain, Tree};
use crate::workers::Workers;

const KIB: usize = 1 << 10;

/// The stage, depth and count of all that is opened in a block.
fn openings(chooser: &Chooser, block: &[u8]) -> Vec<(&'static str, usize, u64)> {
    choice(chooser, block);
    let mut layout = Layout::default();
    chooser.cuts(block, &[0], &mut layout, More::Nothing);
    let plan = chooser.plan(block, 0..block.len(), &[0], &mut layout);
    let Some((chain, coded)) = chooser.encode(block, &plan, &Workers::new(1)) else {
        return Vec::new();
    };
    let tree = Tree::parse(&chain, &coded, block.len()).unwrap();
    tree.openings().iter().map(|opening| (opening.stage, opening.depth, opening.count)).collect()
}

/// The bytes of `files`, and where each starts.
fn joined(files: &[Vec<u8>]) -> (Vec<u8>, Vec<usize>) {
    let starts = (0..files.len()).map(|i| files[..i].iter().map(Vec::len).sum());
    (files.concat(), starts.collect())
}

fn small_blocks() -> Chooser {
    Chooser { block_size: Some(256 * KIB), ..at(6) }
}

#[test]
fn only_the_higher_levels_look_into_files() {
    let block = [packed_file("zlib-long.gz"), packed_file("optimized.jpg")].concat();
    for level in 1..=9 {
        let expected = if level < 6 { &[][..] } else { &[("inflate", 0, 1), ("jpeg", 0, 1)] };
        assert_eq!(openings(&at(level), &block), expected, "level {level}");
        assert_eq!(openings(&Chooser { fast_unpack: true, ..at(level) }, &block), []);
    }
    assert_eq!(openings(&with_chains(&["inflate+jpeg+ppm"]), &block).len(), 2);
}

#[test]
fn streams_are_followed_four_deep() {
    let found = openings(&at(9), &packed_file("document.zip"));
    assert!(found[0] == ("inflate", 0, 4) && found.contains(&("jpeg", 1, 1)), "{found:?}");
    let nested = |depth| (0..depth).fold(prose(1, 40 * KIB), |inner, _| gzip(&inner, 6));
    assert_eq!(openings(&at(7), &nested(4)), [0, 1, 2, 3].map(|depth| ("inflate", depth, 1)));
    assert_eq!(openings(&at(7), &nested(5)), []);
}

#[test]
fn a_photo_goes_to_delta() {
    let raw = packed_file("photo.png");
    let general =
        Chain::known("inflate+bwt+arith").encode(&raw).map_or(raw.len(), |coded| coded.len());
    assert!(choice(&at(6), &raw).1 < general.min(raw.len()) * 9 / 10);
}

#[test]
fn what_inflates_too_much_waits_for_a_higher_level() {
    let raw = gzip(&prose(1, 4 * KIB).repeat(100), 6);
    assert_eq!([6, 9].map(|level| openings(&at(level), &raw).len()), [0, 1]);
    assert_eq!(openings(&at(9), &gzip(&vec![0; 8 << 20], 6)), []);
}

#[test]
fn a_slow_search_is_for_small_inputs_and_large_files() {
    let raw = packed_file("zlib-long.gz");
    let opens = |layout: &mut Layout, starts: &[usize]| {
        at(6).cuts(&raw, starts, layout, More::Nothing);
        let plan = at(6).plan(&raw, 0..raw.len(), starts, layout);
        at(6)
            .encode(&raw, &plan, &Workers::new(1))
            .is_some_and(|(chain, _)| chain.to_string() == "inflate")
    };
    let later = || {
        let mut layout = Layout::default();
        layout.advance(1);
        layout
    };
    // Without a start, the file is taken to have begun in an earlier block.
    assert_eq!(
        [opens(&mut Layout::default(), &[0]), opens(&mut later(), &[0]), opens(&mut later(), &[])],
        [true, false, true]
    );
}

#[test]
fn blocks_of_streams_are_short_and_end_with_files() {
    let (data, starts) =
        joined(&Vec::from_iter((0..8).map(|seed| gzip(&prose(seed, 50 * KIB), 6))));
    let cuts = small_blocks().cuts(&data, &starts, &mut Layout::default(), More::Nothing).offsets;
    assert!(data.len() < 256 * KIB && cuts.len() >= 2, "{} bytes, cut at {cuts:?}", data.len());
    assert!(cuts.iter().all(|cut| starts.contains(cut)));
}

#[test]
fn no_cut_parts_a_large_stream_from_its_copy() {
    let chooser = Chooser { block_size: Some(512 * KIB), ..at(6) };
    let cuts = |seeds: [u64; 3]| {
        let (data, starts) = joined(&seeds.map(|seed| gzip(&prose(seed, 250 * KIB), 6)));
        chooser.cuts(&data, &starts, &mut Layout::default(), More::Nothing).offsets.len()
    };
    assert_eq!([cuts([1, 2, 3]), cuts([1, 2, 1])], [2, 0]);
}

#[test]
fn an_unfinished_picture_waits_for_more_data_or_more_room() {
    let start = &packed_file("baseline.jpg")[..1000];
    let cut = |lead: usize, more| {
        let mut data = [&Rng::new(1).bytes(lead), start].concat();
        data.extend(Rng::new(2).bytes(256 * KIB - data.len()).iter().map(|byte| byte % 255));
        let cuts = small_blocks().cuts(&data, &[0], &mut Layout::default(), more);
        (cuts.offsets, cuts.is_complete)
    };
    assert_eq!(cut(100 * KIB, More::Data), (vec![100 * KIB], false));
    assert_eq!(cut(0, More::Room), (vec![], false));
    assert_eq!(cut(0, More::Data), (vec![], true));
}
