use proptest::prelude::*;

use super::*;
use crate::codec::testing::{Rng, check_property};

fn sketch(content: &[u8]) -> Sketch {
    Sketch::read(content, content.len() as u64).unwrap()
}

fn likeness(content: &[u8], path: &str) -> Likeness {
    Likeness::new(sketch(content), path.as_bytes(), content.len() as u64)
}

/// `content` with a few bytes put in at each `step`.
fn edited(content: &[u8], step: usize) -> Vec<u8> {
    content.chunks(step).flat_map(|chunk| [b"new", chunk].concat()).collect()
}

fn order(contents: &[Likeness]) -> Vec<u32> {
    arrange(contents).into_iter().map(|placed| placed.index).collect()
}

#[test]
fn sketches_agree_as_far_as_the_contents_do() {
    let mut rng = Rng::new(1);
    for len in [2000, 300_000] {
        let (content, other) = (rng.bytes(len), rng.bytes(len));
        let agreement = |with: &[u8]| sketch(&content).agreement(&sketch(with));
        assert!(agreement(&edited(&content, 999)) >= 13);
        assert!((2..10).contains(&agreement(&[&content[len / 2..], &other[len / 2..]].concat())));
        assert_eq!(agreement(&other), 0);
        let zeros = |bytes: &[u8]| sketch(&[bytes, &[0; 999]].concat());
        assert!(zeros(&content).agreement(&zeros(&other)) <= 1);
    }
}

#[test]
fn only_twins_move_whatever_their_names() {
    let mut rng = Rng::new(2);
    let mut contents = Vec::from_iter((0..6).map(|_| rng.bytes(3000)));
    contents.extend([edited(&contents[4], 500), edited(&contents[1], 500), Vec::new(), Vec::new()]);
    let named =
        contents.iter().zip('a'..).map(|(content, name)| likeness(content, &name.to_string()));
    assert_eq!(order(&Vec::from_iter(named)), [0, 1, 7, 2, 3, 4, 6, 5, 8, 9]);
}

#[test]
fn like_names_make_up_for_fewer_bins_but_not_for_none() {
    let with = |agreeing: u16, path: &str| {
        let bins =
            std::array::from_fn(|bin| if (bin as u16) < agreeing { 1 } else { 2 + agreeing });
        Likeness::new(Sketch(bins), path.as_bytes(), 1000)
    };
    let (first, other) = (with(16, "v1/lib/a1.py"), Likeness::default());
    assert_eq!(order(&[first, other, with(3, "v2/lib/a1.py")]), [0, 2, 1]);
    assert_eq!(order(&[first, other, with(3, "v1/lib/a2.py")]), [0, 1, 2]);
    assert_eq!(order(&[first, other, with(0, "v2/lib/a1.py")]), [0, 1, 2]);
}

#[test]
fn a_version_between_two_others_joins_them() {
    let bytes = Rng::new(3).bytes(40_000);
    let versions = [&bytes[..20_000], b"", &bytes[20_000..], b"", &bytes];
    assert_eq!(order(&versions.map(|content| likeness(content, "")))[3..], [1, 3]);
}

#[test]
fn runs_hold_large_twins_up_to_the_largest_block() {
    let runs = |count: usize, size: u64| {
        let placed = arrange(&vec![Likeness::new(Sketch([1; BINS]), b"", size); count]);
        Vec::from_iter(placed.iter().map(|placed| placed.cluster_size >> 20).filter(|&mib| mib > 0))
    };
    assert_eq!(runs(7, 40 << 20), [120, 120]);
    assert_eq!(runs(40, 1 << 20), [32, 8]);
    assert_eq!(runs(9999, 1000), []);
}

#[test]
fn every_content_is_placed_once() {
    let content =
        (any::<[bool; BINS]>(), 1..3u16, 0..1u64 << 20).prop_map(|(shared, value, size)| {
            Likeness::new(Sketch(shared.map(|is| if is { value } else { size as u16 })), b"", size)
        });
    check_property(200, prop::collection::vec(content, 0..60), |contents| {
        let mut order = order(&contents);
        order.sort_unstable();
        assert!(order.into_iter().eq(0..contents.len() as u32));
    });
}
