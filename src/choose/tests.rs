use proptest::prelude::*;
use proptest::sample::Index;

use super::programs::Machine;
use super::programs::samples::{arm64_code, elf, macho, pe, x86_code as code};
use super::repeats::long_repeats;
use super::*;
use crate::codec::testing::{Rng, check_property};

const KIB: usize = 1 << 10;

pub fn at(level: u8) -> Chooser {
    Chooser {
        level,
        chains: Vec::new(),
        block_size: None,
        exhaustive: false,
        fast_unpack: false,
        random_access: false,
        avoids_late_stages: false,
    }
}

pub fn with_chains(chains: &[&str]) -> Chooser {
    Chooser { chains: chains.iter().map(|chain| Chain::known(chain)).collect(), ..at(6) }
}

/// The chain and the coded size, once the block is known to come back.
pub fn choice(chooser: &Chooser, block: &[u8]) -> (String, usize) {
    let mut layout = Layout::default();
    cuts_in(chooser, block, &[0], &mut layout);
    let plan = chooser.plan(block, 0..block.len(), &[0], &mut layout);
    let Some((chain, coded)) = chooser.encode(block, &plan, &Workers::new(1)) else {
        return ("store".to_owned(), block.len());
    };
    let decoded = chain.decode(&coded, block.len());
    assert!(decoded.as_deref() == Ok(block), "{chain} on {} bytes", block.len());
    (chain.to_string(), coded.len())
}

/// The cuts in a buffer that is full only if it has the size of a block.
fn cuts_in(chooser: &Chooser, data: &[u8], starts: &[usize], layout: &mut Layout) -> Vec<usize> {
    let more = if data.len() == chooser.block_size() { More::Data } else { More::Nothing };
    chooser.cuts(data, starts, layout, more).offsets
}

/// Words of a language that `seed` picks, without the long repeats of `Rng::text`.
pub fn prose(seed: u64, len: usize) -> Vec<u8> {
    let mut rng = Rng::new(seed);
    let mut text = rng.text(len);
    (0..len / 20).for_each(|i| text[20 * i] = b'a' + rng.below(26) as u8);
    text
}

fn numbers(len: usize) -> Vec<u8> {
    let mut rng = Rng::new(2);
    let rows = std::iter::repeat_with(|| format!("{}, {}\n", rng.below(999), rng.below(99_999)));
    rows.flat_map(String::into_bytes).take(len).collect()
}

fn dna(len: usize) -> Vec<u8> {
    Rng::new(3).bytes(len).iter().map(|&byte| b"ACGT"[usize::from(byte & 3)]).collect()
}

/// 16-bit samples of a resonator that noise keeps ringing.
fn sound(len: usize) -> Vec<u8> {
    let (mut rng, mut last, mut before) = (Rng::new(4), 0, 0);
    let sample = |_| {
        (last, before) = ((1000 * last - 505 * before) / 512 + rng.below(129) as i32 - 64, last);
        (last as i16).to_le_bytes()
    };
    (0..len / 2).flat_map(sample).collect()
}

/// The files' bytes, and where each starts.
fn joined(files: &[Vec<u8>]) -> (Vec<u8>, Vec<usize>) {
    let starts = (0..files.len()).map(|i| files[..i].iter().map(Vec::len).sum());
    (files.concat(), starts.collect())
}

#[test]
fn describes_content_without_any_header() {
    let len = 64 * KIB;
    for (block, name) in [
        (prose(1, len), "text"),
        ("日本語には空白がない。".repeat(2000).into_bytes(), "text"),
        (dna(len), "dna"),
        (code(len), "program"),
        (arm64_code(len, true), "program"),
        (sound(len), "samples"),
        ([b"RIFF....WAVEfmt ", &sound(len)[..]].concat(), "sound"),
        (Rng::new(1).bytes(len), "compressed"),
        (vec![0; len], "blank"),
    ] {
        assert_eq!(describe(&block), name);
    }
}

#[test]
fn content_outranks_the_extension() {
    let kind = |head: &[u8], path: &str| sniff(head, 1 << 20, path.as_bytes());
    let (text, noise) = (prose(1, SNIFF_LEN), Rng::new(1).bytes(SNIFF_LEN));
    assert_eq!(kind(&text, "a.png"), kind(&text, "b.txt"));
    assert!(kind(&text, "a.zzz") < kind(&noise, "a.aaa"));
    assert!(kind(&noise, "z/a.GZ") == kind(&noise, "b.gz"));
    assert!(kind(&noise, "b.gz") < kind(&noise, "a.xz"));
    assert_eq!(kind(b"\x7fELF", "tool"), kind(&code(SNIFF_LEN), "a.b/dump"));
}

#[test]
fn cuts_fall_between_unlike_files() {
    let files = [prose(1, 700_001), dna(500_003), sound(300_000), Rng::new(1).bytes(400_000)];
    let (data, starts) = joined(&files);
    assert_eq!(cuts_in(&at(6), &data, &starts, &mut Layout::default()), starts[1..]);
    assert_eq!(
        cuts_in(&with_chains(&["lzw", "bwt+arith"]), &data, &starts, &mut Layout::default()),
        starts[1..]
    );
    assert_eq!(cuts_in(&with_chains(&["lzw"]), &data, &starts, &mut Layout::default()), []);

    let in_one_stream = cuts_in(&at(6), &data, &[0], &mut Layout::default());
    assert_eq!(in_one_stream.len(), 3);
    assert!(in_one_stream.iter().zip(&starts[1..]).all(|(a, b)| a.abs_diff(*b) <= 32 * KIB));
}

#[test]
fn a_late_cut_in_a_full_block_waits_for_more_data() {
    let (data, starts) = joined(&[prose(1, 400 * KIB), dna(600 * KIB), sound(200 * KIB)]);
    assert_eq!(cuts_in(&at(6), &data, &starts, &mut Layout::default()), starts[1..]);
    let full = Chooser { block_size: Some(data.len()), ..at(6) };
    assert_eq!(cuts_in(&full, &data, &starts, &mut Layout::default()), starts[1..2]);
}

#[test]
fn large_texts_of_unlike_bytes_are_parted_and_like_ones_are_not() {
    let (data, starts) = joined(&[prose(1, 1200 * KIB), prose(2, 1200 * KIB), numbers(1200 * KIB)]);
    assert_eq!(cuts_in(&at(6), &data, &starts, &mut Layout::default()), starts[2..]);
}

#[test]
fn a_tar_stream_is_cut_at_its_headers() {
    let member = |content: Vec<u8>| {
        let mut header = vec![0; 512];
        header[257..262].copy_from_slice(b"ustar");
        [header, content].concat()
    };
    let (data, starts) = joined(&[prose(1, 601 * 512), sound(999 * 512), dna(1 << 19)].map(member));
    assert_eq!(cuts_in(&at(6), &data, &[0], &mut Layout::default()), starts[1..]);
}

#[test]
fn a_source_tree_is_not_shredded() {
    let mut rng = Rng::new(1);
    let file = |i: u64| match (i % 50, 1 + rng.below(20 * KIB)) {
        (10, len) => rng.bytes(4 * len),
        (30, len) => numbers(4 * len),
        (_, len) => prose(i, len),
    };
    let (data, starts) = joined(&(0..400).map(file).collect::<Vec<_>>());
    assert_eq!(cuts_in(&at(6), &data, &starts, &mut Layout::default()), []);
}

#[test]
fn cuts_ascend_strictly_inside_any_data() {
    let mut rng = Rng::new(1);
    let pool = [sound(300 * KIB), rng.patchwork(300 * KIB), b"\0ustar".repeat(50 * KIB)].concat();
    let len = prop_oneof![1 => 0..20usize, 9 => 0..pool.len()];
    let starts = prop::collection::vec(any::<Index>(), 0..6);
    check_property(200, (len, any::<Index>(), starts), |(len, offset, starts)| {
        let data = &pool[offset.index(pool.len() - len)..][..len];
        let mut starts: Vec<usize> = starts.iter().map(|start| start.index(len + 1)).collect();
        starts.sort_unstable();
        let cuts = cuts_in(&at(6), data, &starts, &mut Layout::default());
        assert!(cuts.is_sorted_by(|a, b| a < b) && cuts.iter().all(|cut| (1..len).contains(cut)));
    });
}

#[test]
fn each_content_gets_its_chain() {
    let len = 300 * KIB;
    let chain = |block: &[u8]| choice(&at(6), block).0;
    assert_eq!(chain(&prose(1, len)), "bwt+arith");
    assert_eq!(chain(&prose(1, len).repeat(2)), "lz77+bwt+arith");
    assert!(chain(&sound(len)).starts_with("delta:bits=16:stride=1"));
    assert!(chain(&code(len)).starts_with("x86:form=split+"));
    assert!(chain(&arm64_code(len, true)).starts_with("arm64+"));
    assert_eq!(chain(&Rng::new(1).bytes(len)), "store");
}

#[test]
fn compressed_data_still_loses_its_repeats_and_plain_stretches() {
    let noise = Rng::new(1).bytes(2048 * KIB);
    for level in [4, 6] {
        assert!(choice(&at(level), &noise.repeat(2)).1 < noise.len() + 20 * KIB);
        let padded = [&noise[..], &[0; 100 * KIB]].concat();
        assert!(choice(&at(level), &padded).1 < noise.len() + 20 * KIB);
    }
}

#[test]
fn measures_long_repeats() {
    let noise = Rng::new(1).bytes(300 * KIB);
    assert_eq!(long_repeats(&noise), 0);
    assert!(long_repeats(&[&noise[..], &noise[7..100 * KIB]].concat()).abs_diff(64) < 16);
    assert!(long_repeats(&noise[..999].repeat(300)) > 250);
}

#[test]
fn a_small_paper_gets_the_primer() {
    let paper = br"\documentclass{article} \usepackage{amsmath} \begin{document}
        \section{Introduction} \begin{equation} \frac{\alpha}{\beta} \end{equation} \end{document}";
    assert!(choice(&at(6), paper).0.contains("primer=latex"));
}

#[test]
fn several_chains_give_the_smallest() {
    let chains = ["huffman", "bwt+mtf+rle+huffman", "delta+huffman"];
    for block in [prose(1, 40 * KIB), sound(40 * KIB)] {
        let alone = chains.map(|chain| choice(&with_chains(&[chain]), &block));
        let best = alone.into_iter().min_by_key(|(_, size)| *size);
        assert_eq!(Some(choice(&with_chains(&chains), &block)), best);
    }
    assert_eq!(choice(&with_chains(&["store"]), &[0; 999]).0, "store");
}

#[test]
fn exhaustive_is_never_larger() {
    for block in [sound(150 * KIB), code(150 * KIB), Rng::new(1).patchwork(150 * KIB)] {
        let exhaustive = Chooser { exhaustive: true, ..at(6) };
        assert!(choice(&exhaustive, &block).1 <= choice(&at(6), &block).1);
    }
}

#[test]
fn every_level_takes_blocks_of_any_size() {
    let mut rng = Rng::new(1);
    for level in 1..=9 {
        for len in [1, 2, 100, 257, 450, 1025, 5000] {
            for block in [rng.patchwork(len), sound(len + 1), vec![0; len]] {
                assert!(choice(&at(level), &block).1 <= block.len());
                choice(&Chooser { exhaustive: true, ..at(level) }, &block);
                choice(&Chooser { fast_unpack: true, ..at(level) }, &block);
            }
        }
        assert!(at(level).memory(1024 * KIB) > at(level).memory(KIB));
    }
}

#[test]
fn a_header_picks_the_filter_where_probes_see_no_code() {
    let mut rng = Rng::new(1);
    let words = Vec::from_iter((0..100 * KIB).map(|_| rng.below(9) as u8));
    for format in [elf, pe, macho] {
        for level in [1, 3] {
            assert!(choice(&at(level), &format(Machine::Arm64, &words)).0.starts_with("arm64+"));
            assert!(choice(&at(level), &format(Machine::X86_64, &words)).0.starts_with("x86:"));
        }
    }
}

#[test]
fn calls_that_are_not_linked_yet_get_no_filter() {
    assert!(!choice(&at(3), &arm64_code(200 * KIB, false)).0.contains("arm64"));
}

#[test]
fn the_users_filter_gets_the_addresses_from_the_headers() {
    let program = elf(Machine::X86_64, &code(50 * KIB));
    let size = |starts: &[usize]| {
        let (chooser, data) = (with_chains(&["x86:form=split+lz77+huffman"]), program.repeat(2));
        let mut layout = Layout::default();
        cuts_in(&chooser, &data, starts, &mut layout);
        let plan = chooser.plan(&data, 0..data.len(), starts, &mut layout);
        chooser.encode(&data, &plan, &Workers::new(1)).unwrap().1.len()
    };
    assert!(size(&[0, program.len()]) < size(&[]) / 10 * 8);
}

#[test]
fn programs_for_two_machines_never_share_a_block() {
    let bytes = Rng::new(1).text(60 * KIB);
    let machines = [Machine::X86_64, Machine::X86_64, Machine::Arm64, Machine::Arm64];
    let (data, starts) = joined(&machines.map(|machine| elf(machine, &bytes)));
    assert_eq!(cuts_in(&at(6), &data, &starts, &mut Layout::default()), [starts[2]]);
    let kind = |start: usize, path: &[u8]| sniff(&data[start..][..SNIFF_LEN], 1 << 20, path);
    assert!(kind(starts[0], b"a.so") < kind(starts[2], b"a"));
}

#[test]
fn no_cut_parts_a_run_of_twins() {
    let twin = [prose(1, 500 * KIB), sound(400 * KIB)].concat();
    let (data, starts) = joined(&[twin.clone(), twin, dna(500 * KIB)]);
    let mut layout = Layout::default();
    assert_eq!(cuts_in(&at(6), &data, &starts, &mut layout).len(), 4);
    layout.keep_together(0..starts[2]);
    assert_eq!(cuts_in(&at(6), &data, &starts, &mut layout), [starts[2]]);
}

#[test]
fn twins_of_a_sound_lose_their_repeats() {
    let one = sound(300 * KIB);
    for level in [3, 6] {
        assert!(choice(&at(level), &one.repeat(4)).1 < one.len() + KIB);
    }
}

#[test]
fn levels_for_fast_unpacking_keep_to_quick_chains() {
    let len = 100 * KIB;
    let blocks = [prose(1, len), prose(1, 2 * KIB), code(len), sound(len), numbers(len)];
    for level in 1..=9 {
        for block in &blocks {
            let (chain, _) = choice(&Chooser { fast_unpack: true, ..at(level) }, block);
            let stages = chain.split('+').map(|stage| stage.split(':').next().unwrap());
            let slow =
                stages.filter(|s| !["lz77", "huffman", "x86", "delta", "planes"].contains(s));
            assert_eq!(slow.count(), 0, "{chain} at level {level}");
        }
    }
    assert!(choice(&at(3), &sound(len)).0.starts_with("delta:"));
}

#[test]
fn mostly_compressed_data_gets_no_slow_chain_for_a_small_gain() {
    let mut rng = Rng::new(1);
    let document =
        Vec::from_iter((0..21).flat_map(|i| [rng.bytes(90 * KIB), prose(i, 8 * KIB)].concat()));
    assert_eq!(choice(&at(6), &document).0, "lz77+huffman:width=8");
}

#[test]
fn level_7_rations_its_slow_chain() {
    // Calls with a counter between them, which only a model that mixes many contexts can follow.
    let (mut rng, mut code) = (Rng::new(1), code(1024 * KIB));
    let row = |i: u32| [(i * 77 + rng.below(3) as u32).to_le_bytes(), (i * 1001).to_be_bytes()];
    code.iter_mut()
        .zip((0..).flat_map(row).flatten())
        .step_by(10)
        .for_each(|(byte, other)| *byte = other);
    let (noise, mut layout) = (Rng::new(2).bytes(code.len()), Layout::default());
    let mut is_slow = |block: &[u8]| at(7).plan(block, 0..block.len(), &[0], &mut layout).is_slow;
    assert!(!is_slow(&noise));
    let taken = Vec::from_iter((0..6).map(|_| is_slow(&code)));
    assert_eq!(taken, [true, true, true, true, false, false]);
}

#[test]
fn a_grown_block_without_repeats_is_cut_up_again() {
    let (chooser, noise) =
        (Chooser { block_size: Some(100 * KIB), ..at(3) }, Rng::new(1).bytes(250 * KIB));
    let cuts = |data: &[u8]| {
        let mut layout = Layout::default();
        layout.keep_together(0..data.len());
        cuts_in(&chooser, data, &[0], &mut layout)
    };
    assert_eq!(cuts(&noise), [100 * KIB, 200 * KIB]);
    assert_eq!(cuts(&noise.repeat(2)), []);
}

#[test]
fn a_grown_block_that_is_too_large_to_sort_still_loses_its_repeats() {
    let (chooser, sound) = (at(4), sound(1024 * KIB));
    let mut stats = BlockStats::of(&sound, stats::classify(&sound, chooser.level()), &chooser);
    (stats.size, stats.is_grown, stats.long_repeats) = (100 << 20, true, 128);
    let chains = shortlist::likely_chains(chooser.level(), &stats);
    assert_eq!(chains[0].to_string(), "lz77:effort=3+huffman:width=8");
    assert!(chains.iter().all(|chain| !chain.to_string().contains("bwt")));
}

#[test]
fn a_block_shorter_than_an_excerpt_can_be_tried() {
    let plan = BlockPlan { is_minor: true, ..BlockPlan::default() };
    for len in [1, 11_000, 40 * KIB] {
        assert_eq!(at(6).encode(&Rng::new(1).bytes(len), &plan, &Workers::new(1)), None);
    }
}
